// Lossless conversion as a temporary PL/pgSQL function, so that it runs on the server and can be part of a script.
// The rules are those of model/convert-value.ts, and a test holds the two together.
import { COLUMN_TYPES } from '../../../model/column-types.js';
import { type ColumnSchema, type ColumnType, isFloatType, isNumberType } from '../../../model/schema.js';
import { MAX_DECIMAL_DIGITS } from '../../../model/values.js';
import { BASE_TYPES } from '../sql/column-types.js';
import { dollarQuote, quoteText } from '../sql/names.js';

/** A worker of Citus sees no temporary function, and runs only immutable ones in an UPDATE. */
export const CONVERT_ON_WORKERS = 'instardb_convert';

/** Takes the old value and a row's key. A lossy value gives an error with the key, or null if there is none. */
export const CONVERT = 'pg_temp.instardb_convert';

const DAY = '(?!0000)[0-9]{4}-[0-9]{2}-[0-9]{2}';
const HOUR_MINUTE = '([01][0-9]|2[0-3]):[0-5][0-9]';
const NUMBER = '-?(0|[1-9][0-9]*)([.][0-9]+)?([eE][+-]?[0-9]{1,3})?';

/** The text that converts to each type. PostgreSQL itself would accept much more, such as 'yesterday'. */
const SPELLINGS: Partial<Record<ColumnType, string>> = {
  boolean: 'true|false',
  uuid: '[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}',
  date: DAY,
  time: `${HOUR_MINUTE}(:[0-5][0-9]([.][0-9]{1,6}0*)?)?`,
  dateTime: `${DAY}T${HOUR_MINUTE}:[0-5][0-9]([.][0-9]{3})?(Z|[+-]${HOUR_MINUTE})`,
};

const matches = (text: string, pattern: string): string => `${text} ~ '^(${pattern})$'`;

/** Whether every value converts, so that a plain cast will do. */
export function alwaysConverts(from: ColumnSchema, to: ColumnSchema): boolean {
  const [source, target] = [COLUMN_TYPES[from.type].range, COLUMN_TYPES[to.type].range];
  if (source && target) return source[0] >= target[0] && source[1] <= target[1];
  if (to.type === 'decimal') return from.type === 'decimal' && (to.precision ?? to.scale) === undefined;
  return from.type === to.type || (from.type === 'single' && to.type === 'double');
}

export function createConverterSql(table: string, from: ColumnType, to: ColumnSchema, name = CONVERT): string {
  const opening = quoteText(`${table}.${to.name} cannot hold `);
  const body = `
DECLARE r ${BASE_TYPES[to.type]}; n numeric; m numeric; f float8; t text;
BEGIN
  IF v IS NULL THEN RETURN NULL; END IF;
  BEGIN
    ${conversion(from, to)}
  EXCEPTION WHEN data_exception THEN r := NULL;
  END;
  IF r IS NULL AND row_key IS NOT NULL THEN
    RAISE data_exception USING MESSAGE = ${opening} || left(v::text, 60) || ' exactly. Key: ' || row_key;
  END IF;
  RETURN r;
END `;
  const signature = `${name}(v ${BASE_TYPES[from]}, row_key text) RETURNS ${BASE_TYPES[to.type]}`;
  const volatility = name.startsWith('pg_temp.') ? '' : ' IMMUTABLE';
  return `CREATE FUNCTION ${signature} LANGUAGE plpgsql${volatility} SET extra_float_digits = 3 AS ${dollarQuote(body)}`;
}

/** Statements that set `r` from `v`, or leave it null. */
function conversion(from: ColumnType, to: ColumnSchema): string {
  if (to.type === 'string') return asText(from);
  if (isFloatType(from) && isFloatType(to.type)) return `r := v; ${to.type === 'single' ? FIT_SINGLE : ''}`;
  if (from === 'string' && !isNumberType(to.type)) return parseText(to.type);
  if (from === 'date' && to.type === 'dateTime') return "r := v::timestamp AT TIME ZONE 'UTC';";
  if (from === 'dateTime' && to.type === 'date') {
    return "IF (v AT TIME ZONE 'UTC')::time = '00:00' THEN r := (v AT TIME ZONE 'UTC')::date; END IF;";
  }
  const toNumber = asNumber(from);
  return toNumber && (isNumberType(to.type) || to.type === 'boolean') ? `${toNumber} ${fromNumber(from, to)}` : 'NULL;';
}

/** Sets `into` to the number that JavaScript spells for a double. Past 2^53, PostgreSQL's spelling can be longer. */
function shortest(double: string, into: string): string {
  return `${into} := ${double}::text::numeric;
    IF abs(${double}) BETWEEN 9e15 AND 1.7e308 THEN FOR digits IN 15..16 LOOP
      IF round(${into}, digits - length(abs(${into})::text))::float8 = ${double} THEN
        ${into} := round(${into}, digits - length(abs(${into})::text)); EXIT;
      END IF;
    END LOOP; END IF;`;
}

/** Keeps `r` if it is a 32-bit float or the shortest decimal for one. A numeric rounds ties as JavaScript does. */
const FIT_SINGLE = `IF r::real::float8 <> r THEN
    m := to_char(r::real::float8, '9.${'9'.repeat(30)}EEEE');
    FOR digits IN 0..8 LOOP
      f := to_char(m, '9.' || repeat('9', digits) || 'EEEE');
      EXIT WHEN CASE WHEN abs(f) < 3.4028235677973366e38 THEN f::real = r::real END;
    END LOOP; IF f <> r THEN r := NULL; END IF; END IF;`;

function asNumber(from: ColumnType): string | undefined {
  if (from === 'string') return `IF ${matches('v', NUMBER)} THEN n := v::numeric; END IF;`;
  if (from === 'boolean') return 'n := v::integer;';
  if (isFloatType(from)) return `IF abs(v) < 'Infinity' THEN ${shortest('v', 'n')} END IF;`;
  return isNumberType(from) ? 'n := v;' : undefined;
}

function fromNumber(from: ColumnType, { type, precision, scale }: ColumnSchema): string {
  if (type === 'boolean') return 'IF n IN (0, 1) THEN r := n = 1; END IF;';
  if (isFloatType(type)) {
    // Text goes straight to the double, which has a negative zero.
    return `IF n IS NOT NULL THEN f := ${from === 'string' ? 'v' : 'n'}::float8; ${shortest('f', 'm')}
    IF m = n THEN r := f; END IF; END IF; ${type === 'single' ? FIT_SINGLE : ''}`;
  }
  if (type !== 'decimal')
    return `IF n = trunc(n) AND n BETWEEN ${COLUMN_TYPES[type].range!.join(' AND ')} THEN r := n; END IF;`;
  const places = scale ?? (precision === undefined ? 'scale(n)' : 0);
  const room = `${precision ?? MAX_DECIMAL_DIGITS} - ${places}`;
  return `IF round(n, ${places}) = n AND length(ltrim(trunc(abs(n))::text, '0')) <= ${room} THEN r := n; END IF;`;
}

function asText(from: ColumnType): string {
  switch (from) {
    case 'binary':
      return "r := convert_from(v, 'UTF8');";
    case 'dateTime':
      return `IF v = v::timestamptz(3) THEN r := to_char(v AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'); END IF;`;
    case 'date':
      return "r := to_char(v::timestamp, 'YYYY-MM-DD');";
    case 'single':
    case 'double':
      return `IF abs(v) >= 1e-6 AND abs(v) < 'Infinity' THEN ${shortest('v', 'n')} r := n::text;
    ELSE r := replace(v::text, 'e-0', 'e-'); END IF;
    IF abs(n) >= 1e21 THEN
      t := rtrim(abs(n)::text, '0');
      r := CASE WHEN n < 0 THEN '-' ELSE '' END || rtrim(left(t, 1) || '.' || substr(t, 2), '.')
        || 'e+' || length(abs(n)::text) - 1;
    END IF;`;
    default:
      return 'r := v::text;';
  }
}

function parseText(to: ColumnType): string {
  if (to === 'binary') return "r := convert_to(v, 'UTF8');";
  if (to === 'json') {
    const strings = quoteText(String.raw`"[^"\\]*(\\.[^"\\]*)*"`);
    return `IF json_typeof(v::json) <> 'null' THEN r := v::json; END IF;
    FOR t IN SELECT (regexp_matches(regexp_replace(v, ${strings}, '', 'g'), '-?[0-9][0-9.eE+-]*', 'g'))[1] LOOP
      f := t::float8; ${shortest('f', 'm')}
      IF m <> t::numeric OR NOT ${matches('t', NUMBER)} OR (f = 0 AND t LIKE '-%') THEN r := NULL; END IF;
    END LOOP;`;
  }
  if (to !== 'dateTime') return `IF ${matches('v', SPELLINGS[to]!)} THEN r := v::${BASE_TYPES[to]}; END IF;`;
  // The offset is taken apart, since PostgreSQL refuses one of 16 hours or more.
  return `IF ${matches('v', SPELLINGS[to]!)} THEN
      t := replace(v, 'Z', '+00:00');
      r := (left(t, -6)::timestamp - right(t, 6)::interval) AT TIME ZONE 'UTC';
      IF r < '0001-01-01 00:00Z' OR r >= '10000-01-01 00:00Z' THEN r := NULL; END IF;
    END IF;`;
}
