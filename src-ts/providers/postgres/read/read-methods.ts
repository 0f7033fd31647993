import type { Limits } from '../../limits.js';
import type { RowShape } from '../../provider.js';
import type { Aggregate, QueryPlan, SqlQuery, TableQuery } from '../../query-tree.js';
import { aggregateRead, explainRead, findRead, lastIdentityRead, type Read } from './statements.js';

/** The reads that take one statement, for connections, snapshots and transactions alike. */
export abstract class ReadMethods {
  lastIdentity(table: string): Promise<bigint> {
    return this.read(lastIdentityRead(table));
  }

  find<T extends object>(shape: RowShape<T>, key: readonly unknown[], limits?: Limits): Promise<T | null> {
    return this.read(findRead(shape, key), limits);
  }

  aggregate(query: TableQuery, aggregate: Aggregate, limits?: Limits): Promise<unknown> {
    return this.read(aggregateRead(query, aggregate), limits);
  }

  explain(query: TableQuery | SqlQuery): Promise<QueryPlan> {
    return this.read(explainRead(query));
  }

  abstract read<T>(read: Read<T>, limits?: Limits): Promise<T>;
}
