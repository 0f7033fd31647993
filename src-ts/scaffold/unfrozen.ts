// Finds each alterTable on a live class, and where it is written. A migration's steps are listed with no database, and
// the call stack tells the file and the line of each. Past a step that needs rows, the rest of its source is searched.
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { AlterTableStep, MigrationStep } from '../migrations/authoring/steps.js';
import { isReversible } from '../migrations/authoring/db-migration.js';
import type { Direction } from '../migrations/run/one-step.js';
import { recordSteps } from '../migrations/run/record.js';
import { sameName } from '../model/schema.js';
import type { LoadedEntry, Workspace } from './history.js';
import { usesLiveClass } from './replay.js';
import { type AlterTableCall, findAlterTableCalls } from './source/alter-table-calls.js';
import { readText } from './source/project-files.js';

export interface Site {
  file: string;
  line: number;
}

/** One direction of a migration. */
export interface Listing {
  entry: LoadedEntry;
  direction: Direction;
  steps: MigrationStep[];
  /** Parallel to `steps`. */
  sites: (Site | undefined)[];
  /** False for one that stopped, as it does when it looks at rows. */
  isComplete: boolean;
  /** The place of its last call. */
  end: Site | undefined;
}

export interface UnfrozenStep {
  entry: LoadedEntry;
  direction: Direction;
  step: AlterTableStep;
  site: Site | undefined;
  /** Absent where the table's name is not a plain string in the call. */
  span: AlterTableCall['table'];
}

export async function listHistory({ history, folder }: Workspace): Promise<Listing[]> {
  const listings: Listing[] = [];
  for (const entry of history) {
    for (const direction of isReversible(entry.migration) ? (['up', 'down'] as const) : (['up'] as const)) {
      const end = entry.source && direction === 'up' ? { file: join(folder, entry.source.file), line: 0 } : undefined;
      const listing: Listing = { entry, direction, steps: [], sites: [], isComplete: true, end };
      const onCall = (step?: MigrationStep): void => {
        listing.end = callerSite();
        if (!step) return;
        listing.steps.push(step);
        listing.sites.push(listing.end);
      };
      await recordSteps(entry.migration, direction, { skipsWrites: true, onCall }).catch(
        () => (listing.isComplete = false),
      );
      listings.push(listing);
    }
  }
  return listings;
}

export function unfrozenSteps({ model }: Workspace, listings: readonly Listing[]): UnfrozenStep[] {
  const files = new Map<string, AlterTableCall[]>();
  const callsIn = (file: string): AlterTableCall[] => {
    if (!files.has(file)) files.set(file, findAlterTableCalls(readText(file) ?? ''));
    return files.get(file)!;
  };
  const found: UnfrozenStep[] = [];
  const isFree = ({ table }: AlterTableCall): boolean => !found.some(({ span }) => span === table);

  for (const { entry, direction, steps, sites } of listings) {
    steps.forEach((step, place) => {
      if (step.kind !== 'alterTable' || !usesLiveClass(step, model)) return;
      const site = sites[place];
      const onLine = (site ? callsIn(site.file) : []).filter(
        ({ line, table }) => line === site!.line && table?.name === step.table,
      );
      const named = onLine.filter(({ className }) => className === step.entityClass.name);
      const calls = named.length > 0 ? named : onLine;
      found.push({ entry, direction, step, site, span: (calls.find(isFree) ?? calls[0])?.table });
    });
  }
  for (const listing of listings.filter(({ isComplete, end }) => !isComplete && end)) {
    const { entry, direction } = listing;
    const { file, line: first } = listing.end!;
    const others = listings.filter((each) => each !== listing).flatMap(({ sites, end }) => [...sites, end]);
    const last = Math.min(...others.flatMap((site) => (site?.file === file && site.line > first ? site.line : [])));
    for (const call of callsIn(file).filter(
      (each) => each.line >= first && each.line < last && each.table && isFree(each),
    )) {
      const { name: table } = call.table!;
      const named = model.entities.filter(({ entity }) => entity.entityClass.name === call.className);
      const mapped = named.find((each) => sameName(each.table, table)) ?? named[0];
      if (!mapped) continue;
      const step: AlterTableStep = { kind: 'alterTable', table, entityClass: mapped.entity.entityClass };
      found.push({ entry, direction, step, site: { file, line: call.line }, span: call.table });
    }
  }
  return found.sort((left, right) => left.entry.migrationOrder - right.entry.migrationOrder);
}

const LIBRARY = dirname(__dirname) + sep;

/** The innermost frame outside this library. The loader keeps the lines of what it compiles, but not the columns. */
function callerSite(): Site | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Object.assign(Error, { prepareStackTrace: (_: Error, frames: NodeJS.CallSite[]) => frames, stackTraceLimit: 20 });
  const frames = new Error().stack as unknown as NodeJS.CallSite[];
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  for (const frame of frames) {
    const name = frame.getFileName();
    const file = name?.startsWith('file:') ? fileURLToPath(name) : name;
    if (file && !file.startsWith(LIBRARY) && !file.startsWith('node:')) return { file, line: frame.getLineNumber()! };
  }
  return undefined;
}
