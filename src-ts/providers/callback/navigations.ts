// A rewrite writes the columns of one table. A relation that a callback sets on `target` would go nowhere, so it is refused.
import { nameList } from '../../model/model-error.js';
import type { RelationOptions } from '../../model/navigation.js';
import type { RecordedProperty } from '../../model/recording.js';
import type { RewriteState } from './rewrite-state.js';

interface Navigation {
  name: string;
  /** For a `belongsTo`: the properties of this row that hold the relation. */
  foreignKey?: string[];
}

export class Navigations {
  readonly #rewrite: RewriteState;
  readonly #all: Navigation[];
  /** Those that the current row has been assigned, even null or an empty list. */
  readonly #assigned = new Set<string | symbol>();

  constructor(rewrite: RewriteState, properties: readonly RecordedProperty[]) {
    this.#rewrite = rewrite;
    this.#all = properties.flatMap(({ name, declaration }) => {
      if (!declaration || !('target' in declaration) || rewrite.targetColumns.has(name)) return [];
      const options = declaration.options as Partial<RelationOptions> | undefined;
      return { name, foreignKey: declaration.kind === 'belongsTo' ? nameList(options?.foreignKey) : undefined };
    });
  }

  noteAssignment(property: string | symbol): void {
    this.#assigned.add(property);
  }

  /** Call at the end of a row that has an instance. `assigned` is by new column, undefined where none was. */
  refuseChanged(instance: object, assigned: readonly unknown[]): void {
    const { table, targetColumns } = this.#rewrite;
    const isAssigned = (property: string): boolean => assigned[targetColumns.get(property) ?? -1] !== undefined;
    for (const { name, foreignKey } of this.#all) {
      const value: unknown = Reflect.get(instance, name);
      const isEmpty = Array.isArray(value) ? value.length === 0 : value === null || value === undefined;
      // Copying a whole object onto `target` brings its empty navigations along, and means nothing by them.
      if (isEmpty && (!this.#assigned.has(name) || [...targetColumns.keys()].every(isAssigned))) continue;
      if (foreignKey?.every(isAssigned)) continue;
      const advice = foreignKey
        ? `Set ${foreignKey.join(' and ')} instead.`
        : 'Write the related rows with transaction.table(name), whose insert, update and delete work in a callback.';
      throw this.#rewrite.refuse(
        name,
        `The callback for ${table} set the navigation ${name}, which is not saved. ${advice}`,
      );
    }
    this.#assigned.clear();
  }
}
