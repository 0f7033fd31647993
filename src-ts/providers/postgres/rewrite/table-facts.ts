// What else hangs on a table that is about to be updated: its children, partitions, triggers, rules and publications.
import { InstarError } from '../../../errors.js';
import type { TableSchema } from '../../../model/schema.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { quoteName } from '../sql/names.js';
import { storedTables } from '../sql/stored.js';

export interface TableFacts {
  /** Whether its primary key tells all of its rows apart. A child's rows can repeat the parent's keys. */
  hasUniqueKey: boolean;
  isPublished: boolean;
  /** Statements that switch its triggers and rules off, and on again as they were. */
  silence: string[];
  restore: string[];
}

interface Member {
  name: string;
  isChild: boolean;
  isForeign: boolean;
  isPublished: boolean;
  publishesUpdates: boolean;
  hasIdentity: boolean;
  hooks: [name: string, enabled: 'O' | 'A' | 'R'][] | null;
}

/** A row that moves to another partition is deleted and inserted, so there all triggers count. 16 is UPDATE's bit. */
const FAMILY_SQL = `WITH RECURSIVE family(id) AS (
    SELECT $1::regclass::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = id
  )
  SELECT json_build_object('name', id::regclass::text, 'isChild', id <> $1::regclass AND NOT relispartition,
    'isForeign', relkind = 'f', 'isPublished', p.updates IS NOT NULL, 'publishesUpdates', p.updates AND relkind = 'r',
    'hasIdentity', relreplident = 'f' OR EXISTS (SELECT FROM pg_index
      WHERE indrelid = id AND (indisreplident OR indisprimary AND relreplident = 'd')),
    'hooks', (SELECT json_agg(json_build_array(name, enabled)) FROM (
      SELECT format('TRIGGER %I', tgname), tgenabled FROM pg_trigger
        WHERE tgrelid = id AND NOT tgisinternal AND (tgtype & 16 <> 0 OR relispartition)
      UNION ALL SELECT format('RULE %I', rulename), ev_enabled FROM pg_rewrite WHERE ev_class = id AND ev_type = '2'
    ) AS hooks(name, enabled) WHERE enabled <> 'D'))
  FROM family JOIN pg_class c ON c.oid = id JOIN pg_namespace n ON n.oid = relnamespace,
    LATERAL (SELECT bool_or(pubupdate) FROM pg_publication JOIN pg_publication_tables USING (pubname)
      WHERE schemaname = nspname AND tablename = relname) AS p(updates)`;

const ENABLE = { O: 'ENABLE', A: 'ENABLE ALWAYS', R: 'ENABLE REPLICA' };

export async function readTableFacts(tx: ServerTransaction, table: TableSchema): Promise<TableFacts> {
  const family = (await tx.query(FAMILY_SQL, [quoteName(table.name)])).rows.map(([json]): Member => JSON.parse(json!));
  for (const { name, isForeign, publishesUpdates, hasIdentity } of family) {
    if (isForeign) refuseRewrite(table, `its rows in ${name} are on another server. Detach that foreign table first`);
    if (publishesUpdates && !hasIdentity) {
      const advice = `Give it a primary key, or run ALTER TABLE ${name} REPLICA IDENTITY FULL`;
      refuseRewrite(table, `${name} is published, and a subscriber could not tell which row changed. ${advice}`);
    }
  }
  const hasUniqueKey = table.primaryKey.length > 0 && !family.some(({ isChild }) => isChild);
  if (!hasUniqueKey && storedTables.get(table)?.distribution) {
    refuseRewrite(table, 'Citus has no other way to tell its rows apart than a primary key. Add one first');
  }
  const each = (action: (enabled: keyof typeof ENABLE) => string): string[] =>
    family.flatMap(({ name, hooks }) =>
      (hooks ?? []).map(([hook, enabled]) => `ALTER TABLE ONLY ${name} ${action(enabled)} ${hook}`),
    );
  return {
    hasUniqueKey,
    isPublished: family.some(({ isPublished }) => isPublished),
    silence: each(() => 'DISABLE'),
    restore: each((enabled) => ENABLE[enabled]),
  };
}

export function refuseRewrite({ name: table }: TableSchema, reason: string, column?: string): never {
  throw new InstarError('UNSUPPORTED', `A callback cannot rewrite ${table}: ${reason}.`, { table, column });
}
