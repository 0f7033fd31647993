/**
 * A script is an upgrade that is written down instead of run. From version 1 to version 2, it reads:
 *
 *   BEGIN, and a guard that fails unless the database is at version 1
 *   ALTER TABLE "Blogs" ADD COLUMN "rating" ...        the operations of migration 2
 *   INSERT INTO "__InstarMigrations" ...               its row of history
 *   COMMIT
 *
 * The tables at version 1 come from replaying the earlier migrations on a simulated schema, or else from a database.
 */
import { InstarError } from '../../errors.js';
import { HISTORY_TABLE, type TableSchema } from '../../model/schema.js';
import { dialectNamed } from '../../providers/connect.js';
import type { Dialect, DialectName } from '../../providers/dialect.js';
import { sqlComment, terminated } from '../../sql/script-text.js';
import { DbMigration } from '../authoring/db-migration.js';
import type { IMigration } from '../authoring/migration.js';
import type { MigrationStep } from '../authoring/steps.js';
import { HISTORY_SCHEMA, type HistoryEntry, readCommittedState, versionOf } from '../history/history.js';
import { type MigrationHost, warn } from '../history/host.js';
import { inOrder, type MigrationTarget, nameOf, orderOfTarget } from '../history/ordering.js';
import { type Plan, planUpgrade } from '../history/plan.js';
import type { Direction } from '../run/one-step.js';
import { recordSteps } from '../run/record.js';
import { migrationFailure, Upgrade } from '../run/upgrade.js';
import { ScriptWorkspace } from './script-workspace.js';

export interface ScriptOptions {
  /** The version that the database is at. 0 by default. */
  from?: MigrationTarget;
  /** The latest version by default. One before `from` gives the way down. */
  to?: MigrationTarget;
  /** `'instardb'` by default. */
  dialect?: DialectName;
  /** For PostgreSQL: a script that skips the migrations that a database has had, and so suits any version from `from`. */
  idempotent?: boolean;
}

type Project = Pick<MigrationHost, 'model' | 'options'>;

/** One transaction of SQL that does what `update` would, the seed aside, and refuses a database at another version. */
export async function writeScript(host: MigrationHost, options: ScriptOptions): Promise<string> {
  const { idempotent = false } = options;
  const dialect = dialectNamed(options.dialect);
  if (idempotent && !dialect.onlyIf) {
    const message = 'Only a PostgreSQL script can be idempotent. For a file, script from the version that it is at.';
    throw new InstarError('UNSUPPORTED', message);
  }
  const migrations = inOrder(host.options.migrations);
  const from = orderOfTarget(migrations, options.from ?? 0);
  const to = options.to === undefined ? versionOf(migrations) : orderOfTarget(migrations, options.to);
  const plan = planBetween(host, from, options.to);
  if (idempotent && plan.createsFromClasses) {
    throw new InstarError('UNSUPPORTED', 'An idempotent script needs migrations. Add one with `instardb add NAME`.');
  }
  const steps = await scriptableSteps(plan);
  const workspace = await replayUpTo(host, from, dialect);
  const needsSchema = steps.some(({ kind }) => kind === 'alterTable' || (dialect.needsSchema && kind !== 'sql'));
  const declared = !workspace.isExact && needsSchema ? await readSchema(host, from, workspace) : [];

  const run = async (start: number, part: Plan): Promise<string[]> => {
    const automaticMigrations = host.options.automaticMigrations && workspace.isExact;
    const project = { model: host.model, options: { ...host.options, automaticMigrations } };
    const position = {
      tables: workspace.schema,
      history: historyAt(migrations, start),
      saved: { declared, unfinished: [] },
    };
    const { warnings = [] } = await new Upgrade(workspace, project, position, part).run();
    for (const warning of warnings) warn(host, warning);
    for (const { entry, migration } of part.down.filter((each) => each.migration!.replaces)) {
      workspace.migration = nameOf(migration!);
      workspace.forgetBetween(Math.min(...migration!.replaces!), entry.migrationOrder);
    }
    return [...warnings.map((warning) => sqlComment(`Warning: ${warning}`)), ...workspace.text()];
  };
  const body = idempotent ? await conditionalSteps(host, from, plan, dialect, workspace, run) : await run(from, plan);
  const opening = [
    ...dialect.start,
    ...(from === 0 ? dialect.createTableIfMissing(HISTORY_SCHEMA) : []),
    ...guards(dialect, from, to, idempotent),
    ...gapGuards(dialect, host, from, to, idempotent),
  ];
  const header = sqlComment(`From version ${from} to version ${to}.`);
  return `${[[header, ...opening.map(terminated)].join('\n'), ...body, dialect.end.map(terminated).join('\n')].join('\n\n')}\n`;
}

function historyAt(migrations: readonly IMigration[], version: number): HistoryEntry[] {
  return migrations
    .filter(({ migrationOrder }) => migrationOrder <= version)
    .map((each) => ({ migrationOrder: each.migrationOrder, step: 0, name: nameOf(each), appliedAt: new Date(0) }));
}

function planBetween(project: Project, from: number, to: MigrationTarget | undefined): Plan {
  const migrations = inOrder(project.options.migrations);
  // Version 0 is a database with tables, unless the history builds them or there is no history.
  const tables = migrations.length === 0 || migrations[0] instanceof DbMigration ? [] : [HISTORY_SCHEMA];
  return planUpgrade(project, { tables, history: historyAt(migrations, from) }, to);
}

async function scriptableSteps({ up, down }: Plan): Promise<MigrationStep[]> {
  const parts: [IMigration, Direction][] = [
    ...down.map(({ migration }): [IMigration, Direction] => [migration!, 'down']),
    ...up.map((migration): [IMigration, Direction] => [migration, 'up']),
  ];
  const all: MigrationStep[] = [];
  for (const [migration, direction] of parts) {
    try {
      const steps = await recordSteps(migration, direction);
      const step = steps.find((each) => each.kind === 'alterTable' && each.callback);
      if (step?.kind === 'alterTable') {
        const advice = 'Run that migration with `update`, and script the versions before and after it.';
        const message = `Its callback on ${step.table} is JavaScript, and cannot be scripted. ${advice}`;
        throw new InstarError('UNSUPPORTED', message, { table: step.table });
      }
      all.push(...steps);
    } catch (error) {
      throw migrationFailure(error, nameOf(migration));
    }
  }
  return all;
}

/** A workspace with as much of the schema at a version as the history tells. */
async function replayUpTo({ model, options }: Project, version: number, dialect: Dialect): Promise<ScriptWorkspace> {
  const migrations = inOrder(options.migrations);
  const replay = new ScriptWorkspace(dialect, [], migrations.length === 0 || migrations[0] instanceof DbMigration);
  replay.isReplay = true;
  if (replay.isExact && version > 0) {
    const project = { model, options: { migrations, allowDataLoss: true } };
    const start = { tables: [], history: [], saved: { declared: [], unfinished: [] } };
    try {
      await new Upgrade(replay, project, start, planUpgrade(project, start, version)).run();
    } catch (error) {
      if (!(error instanceof InstarError)) throw error;
      replay.isExact = false;
    }
  }
  return new ScriptWorkspace(dialect, replay.schema, replay.isExact);
}

/** Resolves to the tables as classes declared them. */
async function readSchema(host: MigrationHost, version: number, workspace: ScriptWorkspace): Promise<TableSchema[]> {
  const state = host.isAbsent?.() ? undefined : await readCommittedState(await host.connection({ create: false }));
  if (
    !state ||
    versionOf(state.history) !== version ||
    state.tables.length === 0 ||
    state.saved.unfinished.length > 0
  ) {
    throw new InstarError(
      'UNSUPPORTED',
      `This script depends on the tables at version ${version}, which the migrations alone do not tell. Point the ` +
        'context at a database that is at that version; it is only read.',
    );
  }
  Object.assign(workspace, { schema: state.tables, isExact: true });
  return state.saved.declared;
}

/** Each migration on its own, so that it is whole within its condition. */
async function conditionalSteps(
  project: Project,
  from: number,
  { up, down, migrations }: Plan,
  { onlyIf, quoteName }: Dialect,
  workspace: ScriptWorkspace,
  run: (start: number, plan: Plan) => Promise<unknown>,
): Promise<string[]> {
  const parts: string[] = [];
  const withoutAutomatic = { ...project, options: { ...project.options, automaticMigrations: false } };
  let version = from;
  for (const migration of [...down.map((each) => each.migration!), ...up]) {
    const isUp = up.includes(migration);
    const next = isUp ? migration.migrationOrder : versionOf(migrations.slice(0, migrations.indexOf(migration)));
    await run(version, planBetween(withoutAutomatic, version, next));
    version = next;
    const statements = workspace.sections.splice(0).flatMap((section) => section.statements);
    const row = `SELECT 1 FROM ${quoteName(HISTORY_TABLE)} WHERE ${quoteName('migrationOrder')} = ${migration.migrationOrder}`;
    parts.push(
      `${sqlComment(nameOf(migration))}\n${terminated(onlyIf!(`${isUp ? 'NOT ' : ''}EXISTS (${row})`, statements))}`,
    );
  }
  return parts;
}

function guards({ assert, quoteName }: Dialect, from: number, to: number, idempotent: boolean): string[] {
  const [table, order, step] = [HISTORY_TABLE, 'migrationOrder', 'step'].map((name) => quoteName(name));
  const version = `(SELECT COALESCE(MAX(${order}), 0) FROM ${table})`;
  const [comparison, side] = to < from ? ['<=', 'earlier'] : ['>=', 'later'];
  const atVersion = idempotent
    ? assert(`${version} ${comparison} ${from}`, `This script is for a database at version ${from} or ${side}.`)
    : assert(
        `${version} = ${from}`,
        `This script is for a database at version ${from}. Script from the version that it is at.`,
      );
  if (to >= from) return [atVersion];
  const automatic = `(SELECT COUNT(*) FROM ${table} WHERE ${step} > 0 AND ${order} >= ${to})`;
  return [atVersion, assert(`${automatic} = 0`, 'A script cannot take back automatic migrations. Use update.')];
}

/** After a branch merge, a database's version does not tell that it has had every earlier step. */
function gapGuards(dialect: Dialect, { options }: Project, from: number, to: number, idempotent: boolean): string[] {
  // An idempotent script looks at each of its steps, so it takes none back that is missing, and may run one late.
  const end = idempotent ? to : from;
  const orders = inOrder(options.migrations)
    .map(({ migrationOrder }) => migrationOrder)
    .filter((each) => each < end);
  if (orders.length === 0 || (options.allowOutOfOrder && to >= from)) return [];
  const [table, order, step] = [HISTORY_TABLE, 'migrationOrder', 'step'].map((name) => dialect.quoteName(name));
  const applied = `SELECT ${order} FROM ${table} WHERE ${step} = 0`;
  const condition = idempotent
    ? `NOT EXISTS (SELECT FROM unnest(ARRAY[${orders.join(', ')}]) AS known ` +
      `WHERE known < (SELECT MAX(${order}) FROM ${table}) AND known NOT IN (${applied}))`
    : `(SELECT COUNT(*) FROM ${table} WHERE ${step} = 0 AND ${order} IN (${orders.join(', ')})) = ${orders.length}`;
  const message =
    'The database lacks a migration that is older than its version, as after a branch merge. ' +
    'Apply that first, with update and allowOutOfOrder.';
  return [dialect.assert(condition, message)];
}
