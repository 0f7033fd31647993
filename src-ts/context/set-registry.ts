import { ANY, checkedOptions } from '../model/checked-options.js';
import { invalidModel } from '../model/model-error.js';
import { type Model, modelOf, type SetDefinition } from '../model/model.js';
import { classLabel, type EntityClass } from '../model/recording.js';
import { sameName } from '../model/schema.js';
import { compileFilter, type Filter } from '../query/filter.js';
import type { Test } from '../query/selection.js';
import { type Table, tablesOf } from './mapping/table.js';

export interface SetOptions<T> {
  /** Applies to every query of the set, through relations too, until `ignoreFilter()` lifts it. */
  filter?: Filter<T>;
}

interface Declared<Set> {
  set: Set;
  entityClass: EntityClass;
  table: string | undefined;
  options: SetOptions<object> | undefined;
  /** Of its filter, from the first query that needs it. */
  test: Test | undefined;
}

/** The sets that a context declares. They become a model at first use, when its properties are there to name them. */
export class SetRegistry {
  readonly #context: object;
  readonly #declared: Declared<object>[] = [];
  #model: Model | undefined;

  constructor(context: object) {
    this.#context = context;
  }

  get model(): Model {
    return (this.#model ??= modelOf(this.#declared.map((declared) => this.#define(declared))));
  }

  table(position: number): Table {
    return tablesOf(this.model)[position];
  }

  filterOf(table: Table): Test | undefined {
    const declared = this.#declared[table.position];
    if (!declared.options || !('filter' in declared.options)) return undefined;
    return (declared.test ??= compileFilter(table, declared.options.filter));
  }

  declare<Set extends object>(
    entityClass: EntityClass,
    table: string | undefined,
    options: unknown,
    make: (position: number) => Set,
  ): Set {
    if (this.#model) return this.#existing(this.#model, entityClass, table, options) as Set;
    const checked =
      options === undefined ? undefined : checkedOptions<SetOptions<object>>('set', options, { filter: ANY });
    const set = make(this.#declared.length);
    this.#declared.push({ set, entityClass, table, options: checked, test: undefined });
    return set;
  }

  #existing({ entities }: Model, entityClass: EntityClass, name: string | undefined, options: unknown): object {
    const position = entities.findIndex(
      ({ entity, table }) => entity.entityClass === entityClass && sameName(table, name ?? table),
    );
    if (position >= 0 && options === undefined) return this.#declared[position].set;
    const problem = `The set of ${classLabel(entityClass)} was declared after its context was first used.`;
    throw invalidModel(`${problem} Declare every set as a field: orders = this.set(Order).`, { table: name });
  }

  #define({ set, entityClass, table }: Declared<object>): SetDefinition {
    const properties = this.#context as Record<string, unknown>;
    const name = table === undefined ? Object.keys(properties).find((key) => properties[key] === set) : table;
    if (name !== undefined) return { entityClass, table: name };
    throw invalidModel(
      "A set is in no public field of its context, so its table has no name. Give one: this.set(Order, 'Orders').",
    );
  }
}
