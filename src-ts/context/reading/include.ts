// Loads related rows for a batch: one query for each navigation, and two for a manyToMany, whatever the number of rows.
import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import type { Limits } from '../../providers/limits.js';
import type { RowShape } from '../../providers/provider.js';
import { invalidQuery } from '../../query/columns.js';
import { groupBy, type Key, type Row } from '../mapping/key.js';
import type { Navigation, Table } from '../mapping/table.js';
import { NOTHING } from '../tracking/entry.js';
import { rowsByKey, type Reader } from '../mapping/rows-by-key.js';

const MAX_INCLUDE_DEPTH = 32;

export type Includes = ReadonlyMap<Navigation, Includes>;

/** What one navigation holds, for rows as they were read. */
export interface Loaded {
  navigation: Navigation;
  owners: readonly Row[];
  /** Parallel to `owners`. */
  related: (readonly Row[])[];
}

export function withInclude(table: Table, includes: Includes | undefined, path: unknown): Includes {
  const names = typeof path === 'string' ? path.split('.', MAX_INCLUDE_DEPTH + 1) : [path];
  if (names.length > MAX_INCLUDE_DEPTH) {
    throw new InstarError('LIMIT', `An include has at most ${MAX_INCLUDE_DEPTH} steps.`, { table: table.name });
  }
  return extend(table, includes, names);
}

function extend(table: Table, includes: Includes | undefined, [name, ...rest]: unknown[]): Includes {
  const navigation = table.navigations.find((each) => each.name === name);
  if (!navigation) {
    const known = table.navigations.map((each) => each.name).join(', ') || 'none';
    const message = `${table.name} has no navigation ${describeValue(name)} to include. It has ${known}.`;
    throw invalidQuery(table, message, typeof name === 'string' ? name : undefined);
  }
  const deeper = includes?.get(navigation);
  const branch = rest.length > 0 ? extend(navigation.target, deeper, rest) : (deeper ?? new Map());
  return new Map(includes).set(navigation, branch);
}

export async function loadIncludes(
  reader: Reader,
  owners: readonly Row[],
  includes: Includes,
  limits: Limits | undefined,
): Promise<Loaded[]> {
  const loaded: Loaded[] = [];
  for (const [navigation, deeper] of includes) {
    const related = await loadNavigation(reader, owners, navigation, limits);
    loaded.push({ navigation, owners, related });
    if (deeper.size > 0) loaded.push(...(await loadIncludes(reader, [...new Set(related.flat())], deeper, limits)));
  }
  return loaded;
}

async function loadNavigation(
  reader: Reader,
  owners: readonly Row[],
  navigation: Navigation,
  limits: Limits | undefined,
): Promise<Loaded['related']> {
  const { owner, target } = navigation;
  if (navigation.kind !== 'join') {
    const { foreignKey, principalKey } = navigation.relation;
    const [from, to] = navigation.kind === 'parent' ? [foreignKey, principalKey] : [principalKey, foreignKey];
    return owners.map(await matching(reader, owners, from, target.shape, to, limits));
  }
  const { shape, near, far } = navigation.join;
  const linksOf = await matching(reader, owners, owner.primaryKey, shape, near, limits);
  const links = owners.map(linksOf);
  const targetsOf = await matching(reader, links.flat(), far, target.shape, target.primaryKey, limits);
  return links.map((own) => own.flatMap(targetsOf));
}

/** Reads the rows whose `to` columns equal the `from` columns of any source, and gives those of each. */
async function matching(
  reader: Reader,
  sources: readonly Row[],
  from: Key,
  shape: RowShape<Row>,
  to: Key,
  limits: Limits | undefined,
): Promise<(source: Row) => readonly Row[]> {
  const distinct = groupBy(sources, (source) => from.ofRow(source));
  const tuples = [...distinct.values()].map(([source]) => from.names.map((name) => source[name]));
  const groups = groupBy(await rowsByKey(reader, shape, to, tuples, limits), (row) => to.ofRow(row));
  return (source) => groups.get(from.ofRow(source)) ?? NOTHING;
}
