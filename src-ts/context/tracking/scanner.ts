// Entities are plain objects, so a change is found only by comparing, and every save compares every tracked entity.
// Code made for one class, reading its baseline from flat arrays, does that many times faster than a loop over names.
import { compile } from '../../compile.js';
import { isMutableType } from '../../model/mutable-value.js';
import { type ColumnSchema, isFloatType } from '../../model/schema.js';
import type { Row } from '../mapping/key.js';
import { matchesStored, toStored } from '../mapping/stored-value.js';
import { type Navigation, Table } from '../mapping/table.js';
import { type Entry, heldBy, sameItems } from './entry.js';

/**
 * A copy of what a table's entries know, laid out for scanning. Each slot has `width` cells: its entity, and then the
 * stored values and links. Null in place of the entity marks a slot whose copy is out of date.
 */
export interface Baseline {
  cells: unknown[];
  /** The values that are always floating-point numbers. An array of nothing else holds them unboxed. */
  numbers: unknown[];
}

export interface Scanner {
  readonly width: number;
  /** The stored values of a row's columns. */
  capture(row: Row): unknown[];
  differs(row: Row, stored: readonly unknown[]): boolean;
  /** Appends the entries that are removed, or whose columns or navigations have changed, and updates the baseline. */
  collectChanged(entries: readonly Entry[], baseline: Baseline, changed: Entry[]): void;
}

const scanners = new WeakMap<Table, Scanner>();

export function scannerOf(table: Table): Scanner {
  let scanner = scanners.get(table);
  if (!scanner) scanners.set(table, (scanner = compileScanner(table.columns, table.navigations)));
  return scanner;
}

function compileScanner(columns: readonly ColumnSchema[], navigations: readonly Navigation[]): Scanner {
  return generateScanner(columns, navigations) ?? interpretedScanner(columns);
}

function interpretedScanner(columns: readonly ColumnSchema[]): Scanner {
  return {
    width: 1,
    capture: (row) => columns.map(({ name, type }) => toStored(type, row[name])),
    differs: (row, stored) => columns.some(({ name, type }, index) => !matchesStored(type, row[name], stored[index])),
    collectChanged(entries, _, changed) {
      for (const entry of entries) if (isChanged(entry)) changed.push(entry);
    },
  };
}

function isChanged(entry: Entry): boolean {
  const { table, entity } = entry;
  if (entry.removed || entry.overwritten || scannerOf(table).differs(entity, entry.original)) return true;
  return table.navigations.some(
    (navigation) => !sameItems(heldBy(entity, navigation), entry.linked(navigation)) || entry.isReassigned(navigation),
  );
}

function read({ name }: { name: string }): string {
  return `row[${JSON.stringify(name)}]`;
}

function exactTest(column: ColumnSchema, stored: string): string {
  const { type } = column;
  return isMutableType(type)
    ? `matchesStored('${type}', ${read(column)}, ${stored})`
    : `Object.is(${read(column)}, ${stored})`;
}

/** True only of a value that is unchanged. Each comparison meets one type, so it compiles to a few instructions. */
function quickTest(column: ColumnSchema, stored: string): string {
  const { type, nullable } = column;
  const value = read(column);
  let test = isMutableType(type) ? exactTest(column, stored) : `${value} === ${stored}`;
  if (isFloatType(type)) test += ` && (${stored} !== 0 || 1 / ${value} === 1 / ${stored})`;
  if (type === 'dateTime') test = `${value}?.getTime === getTime && ${value}.getTime() === ${stored}`;
  if (type === 'boolean') test = `${stored} === true ? ${value} === true : ${stored} === false && ${value} === false`;
  return nullable ? `(${stored} === null ? ${value} === null : ${test})` : `(${test})`;
}

function generateScanner(columns: readonly ColumnSchema[], navigations: readonly Navigation[]): Scanner | undefined {
  const counts = { cells: 1, numbers: 0 };
  const copies: string[] = [];
  const place = (array: keyof Baseline, source: string): string => {
    const cell = `${array}[${array}At + ${counts[array]++}]`;
    copies.push(`${cell} = ${source};`);
    return cell;
  };
  const quickTests = columns.map((column, position) => {
    const isNumber = !column.nullable && (isFloatType(column.type) || column.type === 'dateTime');
    return quickTest(column, place(isNumber ? 'numbers' : 'cells', `entry.original[${position}]`));
  });
  for (const navigation of navigations) {
    const which = `navigations[${navigation.position}]`;
    const [held, linked] = [read(navigation), place('cells', `entry.linked(${which})`)];
    if (navigation.isCollection) {
      const own = place('cells', `entry.unloadedArray(${which})`);
      quickTests.push(
        `(${held} === ${own} || ${own} === undefined) && Array.isArray(${held}) && sameItems(${held}, ${linked})`,
      );
    } else {
      quickTests.push(`(${linked}.length === 0 ? ${held} === null : ${held} === ${linked}[0])`);
    }
  }
  const exactTests = columns.map((column, position) => exactTest(column, `stored[${position}]`));
  const captures = columns.map((column) =>
    isMutableType(column.type) ? `toStored('${column.type}', ${read(column)})` : read(column),
  );

  const source = `return {
    width: ${counts.cells},
    capture: (row) => [${captures.join(', ')}],
    differs: (row, stored) => !(${exactTests.join(' && ')}),
    collectChanged(entries, { cells, numbers }, changed) {
      for (let slot = 0; slot < entries.length; slot++) {
        const cellsAt = slot * ${counts.cells}, numbersAt = slot * ${counts.numbers};
        const row = cellsAt < cells.length ? cells[cellsAt] : null;
        if (row !== null && ${quickTests.join(' && ')}) continue;
        const entry = entries[slot];
        if (isChanged(entry)) changed.push(entry);
        cells[cellsAt] = entry.removed || entry.overwritten ? null : entry.entity;
        ${copies.join('\n')}
      }
    },
  };`;
  const scope = { toStored, matchesStored, sameItems, isChanged, navigations, getTime: Date.prototype.getTime };
  return compile<() => Scanner>(scope, '', [source])?.();
}
