// With `migrateOnOpen: false` a context opens a database that lacks what its classes need. The provider then says only
// that some table or column is not there, so this adds why, and what to do.
import { InstarError, withDetails } from '../errors.js';
import { findDifferences, modelChanged } from '../schema/model-check.js';
import { findByName, type TableSchema } from '../model/schema.js';
import type { Session } from '../providers/provider.js';

const CALLS = new Set(['find', 'aggregate', 'explain', 'save', 'bulkInsert', 'updateWhere', 'deleteWhere', 'sql']);
const MISMATCH_CODES = new Set(['INVALID_QUERY', 'INVALID_MODEL', 'MODEL_CHANGED']);
const ADVICE =
  'With migrateOnOpen: false, opening neither creates nor upgrades the database. ' +
  'Call migrator.update() first, or run `instardb update`.';

/** The same session, explaining each failure on a table that differs from its class. */
export function explainingMismatches<T extends Pick<Session, 'schema'>>(session: T, classes: TableSchema[]): T {
  const explain = async (error: unknown, isSql = false): Promise<never> => {
    if (!(error instanceof InstarError) || !MISMATCH_CODES.has(error.code)) throw error;
    const wanted = findByName(classes, error.table ?? '');
    const schema = wanted && (await session.schema().catch(() => undefined));
    const differences = schema ? findDifferences(schema.tables, [wanted]) : [];
    if (differences.length === 0) throw error;
    // SQL does not go by the classes, so its mistake may be another.
    if (isSql) throw withDetails(error, {}, `${error.message} ${ADVICE}`);
    throw modelChanged('The database is behind the classes', differences, ADVICE);
  };
  async function* explainBatches(batches: AsyncIterable<object[]>): AsyncGenerator<object[]> {
    try {
      yield* batches;
    } catch (error) {
      await explain(error);
    }
  }
  return new Proxy(session, {
    get(target, name: string) {
      const member: unknown = Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      return (...args: unknown[]): unknown => {
        const result = member.apply(target, args);
        if (name === 'select') return explainBatches(result);
        return CALLS.has(name) ? result.catch((error: unknown) => explain(error, name === 'sql')) : result;
      };
    },
  });
}
