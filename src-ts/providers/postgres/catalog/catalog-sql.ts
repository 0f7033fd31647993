// The one statement that reads a schema's tables, so that it sees one commit. It takes no lock on any of them.
import { NOTES_TABLE } from './notes.js';
import { SCHEMA_OID, STAMP_SQL, STAMP_TABLE } from './stamp.js';

interface Commented {
  name: string;
  comment: string | null;
}

export interface CatalogColumn extends Commented {
  /** As declared: `character varying(20)`, or a domain's name. */
  declared: string;
  /** The same, with a domain's base in place of its name. */
  base: string;
  /** `base` with no length or precision. */
  type: string;
  /** `pg_type.typcategory`: S for text, A for an array, E for an enum. */
  category: string;
  holdsEnums: boolean;
  labels: string[] | null;
  collation: string | null;
  isDeterministic: boolean | null;
  nullable: boolean;
  identity: boolean;
  isComputed: boolean;
  defaultSql: string | null;
  /** The sequence that it owns. */
  sequence: string | null;
}

export interface CatalogIndex extends Commented {
  columns: string[] | null;
  unique: boolean;
  primary: boolean;
  isConstraint: boolean;
  /** Partial, or on an expression. */
  isComputed: boolean;
}

export interface CatalogForeignKey extends Commented {
  columns: string[];
  principalTable: string;
  principalColumns: string[];
  onDelete: string;
  onUpdate: string;
  isFullMatch: boolean;
  isDeferrable: boolean;
  isDeferred: boolean;
}

export interface CatalogTable {
  name: string;
  note: string | null;
  columns: CatalogColumn[] | null;
  indexes: CatalogIndex[] | null;
  foreignKeys: CatalogForeignKey[] | null;
  checks: string[] | null;
  distribution: { kind: 'hash' | 'reference' | 'single'; column: string | null } | null;
}

const columnNames = (table: string, numbers: string): string => `(
  SELECT json_agg(attname ORDER BY place) FROM unnest(${numbers}) WITH ORDINALITY AS k(number, place)
  JOIN pg_attribute ON attrelid = ${table} AND attnum = number)`;

const COLUMNS = `SELECT json_agg(json_build_object(
    'name', attname, 'comment', col_description(t.oid, attnum), 'declared', format_type(atttypid, atttypmod),
    'base', format_type(b.oid, greatest(atttypmod, d.typtypmod)), 'type', format_type(b.oid, -1),
    'category', b.typcategory, 'holdsEnums', EXISTS (SELECT FROM pg_enum WHERE enumtypid = b.typelem),
    'labels', (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = b.oid),
    'collation', c.oid::regcollation::text, 'isDeterministic', collisdeterministic, 'nullable', NOT attnotnull,
    'identity', attidentity <> '', 'isComputed', attgenerated <> '',
    'defaultSql', CASE WHEN attgenerated = '' THEN pg_get_expr(adbin, 0) END,
    'sequence', CASE WHEN atthasdef THEN (SELECT min(objid::regclass::text) FROM pg_depend
      JOIN pg_sequence ON classid = 'pg_class'::regclass AND seqrelid = objid
      WHERE refclassid = classid AND refobjid = t.oid AND refobjsubid = attnum) END) ORDER BY attnum)
  FROM pg_attribute JOIN pg_type d ON d.oid = atttypid
  JOIN pg_type b ON b.oid = coalesce(nullif(d.typbasetype, 0), d.oid)
  LEFT JOIN pg_collation c ON c.oid = attcollation LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
  WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped`;

const INDEXES = `SELECT json_agg(json_build_object(
    'name', i.relname, 'comment', obj_description(i.oid, 'pg_class'), 'unique', indisunique, 'primary', indisprimary,
    'isConstraint', EXISTS (SELECT FROM pg_constraint WHERE conrelid = t.oid AND conindid = i.oid AND contype <> 'f'),
    'isComputed', indexprs IS NOT NULL OR indpred IS NOT NULL,
    'columns', ${columnNames('t.oid', '(indkey::smallint[])[0:indnkeyatts - 1]')}) ORDER BY i.oid)
  FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = t.oid AND indisvalid`;

/** A key to another schema is enforced by the server, and left alone. */
const FOREIGN_KEYS = `SELECT json_agg(json_build_object(
    'name', conname, 'comment', obj_description(f.oid, 'pg_constraint'), 'principalTable', p.relname,
    'onDelete', confdeltype, 'onUpdate', confupdtype, 'isFullMatch', confmatchtype = 'f',
    'isDeferrable', condeferrable, 'isDeferred', condeferred, 'columns', ${columnNames('t.oid', 'conkey')},
    'principalColumns', ${columnNames('p.oid', 'confkey')}) ORDER BY f.oid)
  FROM pg_constraint f JOIN pg_class p ON p.oid = confrelid
  WHERE conrelid = t.oid AND contype = 'f' AND conparentid = 0 AND p.relnamespace = t.relnamespace
    AND NOT p.relispartition`;

const NOTE = `SELECT obj_description(oid, 'pg_constraint') FROM pg_constraint WHERE conname = t.relname
  AND conrelid = (SELECT oid FROM pg_class WHERE relname = '${NOTES_TABLE}' AND relnamespace = ${SCHEMA_OID})`;

const DISTRIBUTION = `SELECT json_build_object(
    'kind', CASE WHEN partmethod <> 'n' THEN 'hash' WHEN repmodel = 't' THEN 'reference' ELSE 'single' END,
    'column', (SELECT attname FROM pg_attribute
      WHERE attrelid = t.oid AND attnum = substring(partkey FROM ':varattno ([0-9]+)')::smallint))
  FROM pg_dist_partition WHERE logicalrelid = t.oid`;

/** Gives the stamp, and a list of `CatalogTable` as JSON. Partitions and extensions' tables are left out. */
export function catalogSql(hasCitus: boolean): string {
  return `SELECT ${STAMP_SQL}, (SELECT json_agg(json_build_object(
    'name', t.relname, 'note', (${NOTE}), 'columns', (${COLUMNS}), 'indexes', (${INDEXES}),
    'foreignKeys', (${FOREIGN_KEYS}), 'distribution', (${hasCitus ? DISTRIBUTION : 'NULL'}),
    'checks', (SELECT json_agg(conname) FROM pg_constraint WHERE conrelid = t.oid AND contype = 'c')) ORDER BY t.oid)
  FROM pg_class t
  WHERE relnamespace = ${SCHEMA_OID} AND relkind IN ('r', 'p') AND NOT relispartition
    AND relname NOT IN ('${STAMP_TABLE}', '${NOTES_TABLE}')
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = t.oid AND deptype = 'e'))`;
}
