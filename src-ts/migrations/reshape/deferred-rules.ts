/**
 * The cascades and unique indexes of a guessed class wait for the end of the upgrade, since a later migration may be the
 * one that added them. Meanwhile they steer nothing: a DELETE does not cascade, and ON CONFLICT DO NOTHING skips no row.
 *
 * So around such statements, this asks whether the rows keep each waiting rule. If they did before and do not after, the
 * rule would have acted. The upgrade then fails at its end, unless a later step turns out to change the table.
 */
import type { SchemaOperation } from '../../model/operations.js';
import { describeIndexed, plainColumns } from '../../model/rules.js';
import { findByName, sameName } from '../../model/schema.js';
import { hasName, sameForeignKey, sameIndex } from '../../schema/compare.js';
import { hasPhrase, writtenTables } from '../../sql/text.js';
import type { Reshape } from '../history/reshape-state.js';
import type { Reshaper } from './reshaper.js';

type Addition = Extract<SchemaOperation, { kind: 'addForeignKey' | 'createIndex' }>;

/** What a statement does that a waiting rule would steer. */
export type Effect = 'delete' | 'keyUpdate' | 'conflict';

/** Each look reads whole tables. A loop of statements that needs more is left to the upgrade's warning. */
const MAX_LOOKS = 25;

export function effectOf(words: readonly string[]): Effect | undefined {
  if (hasPhrase(words, 'on', 'conflict')) return 'conflict';
  if (hasPhrase(words, 'delete', 'from')) return 'delete';
  return words.includes('update') ? 'keyUpdate' : undefined;
}

export class DeferredRules {
  #effect: Effect | undefined;
  /** The rules that the rows kept before the present run of statements. */
  #kept: { reshape: Reshape; addition: Addition }[] = [];
  #looks = 0;

  constructor(private readonly reshaper: Reshaper) {}

  async hasAny(): Promise<boolean> {
    return (await this.#waiting()).length > 0;
  }

  /** Call before each statement. Those with the same effect count as one, as the second may tidy up after the first. */
  async before(effect: Effect | undefined): Promise<void> {
    if (effect === this.#effect) return;
    const { workspace } = this.reshaper;
    for (const { reshape, addition } of this.#kept.splice(0)) {
      const isWaiting = (await this.#waiting()).some((it) => it.reshape === reshape);
      if (isWaiting && !(await workspace.wouldHold(addition))) reshape.missedRule ??= describe(addition);
    }
    this.#effect = effect;
    const steering = (await this.#waiting()).filter(({ addition }) => steers(addition, effect));
    if (steering.length === 0 || this.#looks++ >= MAX_LOOKS) return;
    for (const rule of steering) if (await workspace.wouldHold(rule.addition)) this.#kept.push(rule);
  }

  /** `ON CONFLICT (columns)` needs their unique index, which shows that the index is due. */
  async createConflictTargets(words: readonly string[]): Promise<void> {
    for (const { addition } of await this.#waiting()) {
      if (addition.kind !== 'createIndex' || !hasName(writtenTables(words), addition.table)) continue;
      const columns = plainColumns(addition.index);
      const isTarget =
        (columns && hasPhrase(words, 'conflict', '(', ...columns)) ||
        hasPhrase(words, 'constraint', addition.index.name);
      if (isTarget) await this.reshaper.apply(addition);
    }
  }

  async #waiting(): Promise<{ reshape: Reshape; addition: Addition }[]> {
    const carried = this.reshaper.reshapes.filter(({ isCarried, isFresh }) => isCarried && !isFresh);
    const tables = carried.length > 0 ? await this.reshaper.workspace.tables() : [];
    return carried.flatMap((reshape) => {
      const { name: table, indexes, foreignKeys } = reshape.intended;
      const actual = findByName(tables, table)!;
      const isMade = <Rule extends { name: string }>(
        rule: Rule,
        made: Rule[],
        isSame: (a: Rule, b: Rule) => boolean,
      ): boolean => made.some((each) => isSame(each, rule) || sameName(each.name, rule.name));
      const additions = [
        ...foreignKeys
          .filter((key) => !isMade(key, actual.foreignKeys, sameForeignKey))
          .map((foreignKey): Addition => ({ kind: 'addForeignKey', table, foreignKey })),
        ...indexes
          .filter((index) => index.unique && !isMade(index, actual.indexes, sameIndex))
          .map((index): Addition => ({ kind: 'createIndex', table, index })),
      ];
      return additions.map((addition) => ({ reshape, addition }));
    });
  }
}

function steers(addition: Addition, effect: Effect | undefined): boolean {
  if (addition.kind === 'createIndex') return effect === 'conflict';
  const { onDelete, onUpdate } = addition.foreignKey;
  return effect === 'delete' ? onDelete !== 'restrict' : effect === 'keyUpdate' && onUpdate !== undefined;
}

function describe(addition: Addition): string {
  return addition.kind === 'createIndex'
    ? `its unique index on ${describeIndexed(addition.index)}`
    : `its foreign key to ${addition.foreignKey.principalTable}`;
}
