/**
 * What an upgrade remembers of the tables that `alterTable` has reshaped.
 *
 * A frozen class, which is a record or a class that is in no set, says exactly what its migration meant. Today's class does not: in an old
 * migration it also brings the changes of every later one. Say that migration 1 added `note` and migration 2 calls
 * `renameColumn('title', 'label')`. Run with today's class, migration 1 adds an empty `label` and drops `title`. So
 * a dropped column is only marked, an added one is remembered as provisional, and migration 2 can put `title` in the
 * place of `label`. Where no such repair gives the rows of an upgrade made release by release, the upgrade fails.
 *
 * It is plain JSON, as an upgrade to an older target hands it to the next.
 */
import { InstarError } from '../../errors.js';
import { findByName, type TableSchema } from '../../model/schema.js';
import { hasName } from '../../schema/compare.js';

export interface Reshape {
  /** The table as it is to be when the upgrade ends, with the columns that are marked as dropped still in it. */
  intended: TableSchema;
  notes: ColumnNote[];
  /** The last migration to reshape it. */
  migration: string;
  /** The first migration to reshape it with today's class while later ones were to come. */
  guessedBy?: string;
  /** For a record that was taken late: the migration at whose end the table is finished, as it was in that release. */
  asOf?: number;
  /** The table as that migration found it, in the order of its last class, with the operations that were named since. */
  beforeGuess?: TableSchema;
  /** That migration has ended. */
  isCarried?: boolean;
  /** The running migration has changed `intended`. */
  isFresh?: boolean;
  /** For each `alterTable` since the table was last known exactly, whether it had a callback. */
  callbacks: boolean[];
  /** The rules that classes took away, which a migration may still drop by name. */
  lifted: Pick<TableSchema, 'indexes' | 'foreignKeys' | 'checks'>;
  /** The principals of the cascading and nulling foreign keys that today's class took away. */
  lostCascades: string[];
  /** How a migration has relied on the table's shape while that was uncertain. */
  reliance?: string;
  /** A rule of the class that would have steered a later statement, had it not been waiting. */
  missedRule?: string;
  /** A column that a callback read while it held its fill, and the number of `callbacks` by then. */
  readFill?: { column: string; steps: number };
}

/** Something that today's class changed, at a point of the history that is not known. */
export type EarlyChange = 'type' | 'arithmetic' | 'nulls' | 'default' | 'name';

export interface ColumnNote {
  name: string;
  /** It stays readable until the upgrade ends. Dropped `early`, by today's class, it may turn out to live on. */
  dropped?: 'early' | 'certain';
  droppedBy?: string;
  /** Today's class omits it, so it has missed whatever the older class did to it. */
  wasOmitted?: boolean;
  /** A column that claims this one in its `renamedFrom`, but that had values of its own. */
  claimedBy?: string;
  /** Added by a class. `fill` is the text that each row got: null for null, and absent for generated values. */
  added?: { fill?: string | null; written?: 'some' | 'all' };
  /** A later migration has used its values, as they were under the definition that it had then. */
  wasRead?: boolean;
  /** A callback, SQL or row access has read it while it was marked as dropped, or a callback has set it. */
  isHandled?: boolean;
  /** The names under which older migrations know it. */
  earlierNames: string[];
  earlyChanges: EarlyChange[];
  /** A migration has relied on one of the early changes, which matters once a later one could have caused it. */
  reliedOn?: EarlyChange;
  /** The migration that made the note has ended. */
  isCarried?: boolean;
}

export function noteOf(reshape: Reshape, name: string): ColumnNote {
  let note = findByName(reshape.notes, name);
  if (!note) reshape.notes.push((note = { name, earlierNames: [], earlyChanges: [] }));
  return note;
}

/** The column that older migrations know by this name. */
export function findByEarlierName(reshape: Reshape, earlierName: string): ColumnNote | undefined {
  return reshape.notes.find(({ earlierNames }) => hasName(earlierNames, earlierName));
}

/** A column that holds nothing but its fill, so that whichever later step really adds it can replace it. */
export function isProvisional(note: ColumnNote | undefined): boolean {
  return note?.added !== undefined && !note.added.written;
}

const RELIANCES: Record<EarlyChange, string> = {
  type: 'is used by a migration that may have known it with its old type',
  arithmetic: 'is used in SQL that may have known it with its old type',
  nulls: 'is used by a migration that may have seen nulls in it',
  default: 'is left to its default by a migration that may have known another default',
  name: 'is used by a migration that may have meant the column that was renamed from it',
};

/** Call before a step that could be the real cause of an early change. */
export function refuseReliance(reshape: Reshape, notes: readonly ColumnNote[] = reshape.notes): void {
  if (reshape.isCarried && reshape.reliance) throw ambiguous(reshape, undefined, reshape.reliance);
  refuseRelianceOn(reshape, notes);
}

export function refuseRelianceOn(reshape: Reshape, notes: readonly ColumnNote[]): void {
  const note = notes.find(({ isCarried, reliedOn }) => isCarried && reliedOn);
  if (note) throw ambiguous(reshape, note.name, RELIANCES[note.reliedOn!]);
}

export function ambiguous(reshape: Reshape, column: string | undefined, problem: string): InstarError {
  const table = reshape.intended.name;
  return new InstarError(
    'MIGRATION_FAILED',
    `${table}${column === undefined ? '' : `.${column}`} ${problem}, so the result could differ from that of ` +
      `upgrading release by release. ${adviceFor(reshape)}`,
    { table, column },
  );
}

export const FREEZE = 'its own frozen copy of the class';

export function adviceFor({ guessedBy, migration, intended, asOf }: Reshape): string {
  return freezeAdvice(guessedBy ?? migration, intended.name, asOf);
}

export function freezeAdvice(migration: string, table: string, asOf?: number): string {
  const source = asOf === undefined ? "today's class" : `the class that \`instardb freeze\` found at version ${asOf}`;
  const first =
    asOf === undefined
      ? 'run `instardb freeze`. If the record that it writes has asOf, undo in it'
      : 'undo in its record';
  return (
    `${migration} reshapes ${table} with ${source}, which includes the changes of later migrations. ` +
    `Give ${migration} ${FREEZE}, as that was when the migration was written: ${first} what later migrations ` +
    'changed, and delete asOf.'
  );
}
