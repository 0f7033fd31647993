// A class's `static distribution`: how Citus is to spread its table over the workers. A file and plain PostgreSQL ignore it.
import { describeValue } from './describe-value.js';
import { columnOfProperty } from './entity.js';
import { invalidModel } from './model-error.js';
import type { Model } from './model.js';
import { classLabel } from './recording.js';

export interface TableDistribution {
  table: string;
  /** Absent for a reference table. */
  column?: string;
}

export function distributionsOf({ entities }: Model): TableDistribution[] {
  return entities.flatMap(({ table, entity }): TableDistribution | [] => {
    const { distribution } = entity.entityClass as { distribution?: unknown };
    if (distribution === undefined) return [];
    if (distribution === 'reference') return { table };

    const subject = `${classLabel(entity.entityClass)}.distribution`;
    const { column: property, ...rest } = Object(distribution);
    if (typeof property !== 'string' || Object.keys(rest).length > 0) {
      const forms = "'reference' or { column: 'tenantId' }";
      throw invalidModel(`${subject} takes ${forms}, not ${describeValue(distribution)}.`, { table });
    }
    const column = columnOfProperty(entity, property)?.name;
    if (column !== undefined && entity.primaryKey.includes(column)) return { table, column };
    const advice = 'Each shard checks its own keys, so give that property { key: true }.';
    throw invalidModel(`${subject} names '${property}', which is not part of the key. ${advice}`, { table });
  });
}
