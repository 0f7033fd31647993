import type { Limits } from '../limits.js';
import type { FieldWriter } from '../native/field-writer.js';
import type { TypedAction } from '../native/requests.js';
import { decodeSql, writeParameters } from '../native/sql-values.js';
import type { SqlResult } from '../provider.js';
import type { Assignment, TableQuery } from '../query-tree.js';
import { Reader } from './reader.js';
import type { Prepared } from './statements.js';

/** The statements that may write, which a connection and a transaction have in common. */
export abstract class Writer extends Reader {
  updateWhere(query: TableQuery, values: readonly Assignment[], limits?: Limits): Promise<number> {
    return this.#change(query, { update: values }, limits);
  }

  deleteWhere(query: TableQuery, limits?: Limits): Promise<number> {
    return this.#change(query, { delete: {} }, limits);
  }

  sql(text: string, parameters: readonly unknown[], limits?: Limits): Promise<SqlResult> {
    const encode = (writer: FieldWriter): Prepared => {
      writeParameters(writer, text, parameters);
      return this.database.statements.sql(text);
    };
    return this.run(encode, decodeSql, limits);
  }

  #change(query: TableQuery, action: TypedAction, limits: Limits | undefined): Promise<number> {
    const encode = (writer: FieldWriter): Prepared => this.typed(writer, query, action, 'change');
    return this.run(encode, ({ rowsAffected }) => rowsAffected, limits);
  }
}
