// The cheap `row` and `target`, for a callback that is known to do nothing with them but name columns.
//
// The classes and the loop are generated for each rewrite. The engine then sees every accessor as a constant, inlines them
// and the callback into the loop, and makes no object at all unless the callback keeps one.
import { compile } from '../../compile.js';
import { isMutableType } from '../../model/mutable-value.js';
import type { ColumnUse } from './callback-source.js';
import type { RewriteState, RowLoop } from './rewrite-state.js';

/** One column's share of a generated class. */
interface Part {
  fields: string[];
  accessors: string;
  /** For `target`: hands the column to the sink, if it changed. */
  end?: string;
}

/** The objects' own fields have names that a callback cannot write after a dot, so they never clash with a column. */
const field = (name: string): string => `['${name} field']`;
const [BATCH, INDEX, IS_OPEN] = ['batch', 'index', 'open'].map(field);
const assignedField = (column: number): string => field(`assigned ${column}`);
const lentField = (column: number): string => field(`lent ${column}`);

/** Undefined where the process forbids generating code. */
export function accessorLoop(rewrite: RewriteState, use: ColumnUse): RowLoop | undefined {
  const rowParts = Array.from(use.row, (name) => rowPart(rewrite, name));
  const targetParts = Array.from(use.target, (name) => targetPart(rewrite, name));
  const unassigned = Array.from(use.target, (name) => `target${assignedField(rewrite.targetColumns.get(name)!)}`);
  const source = `
    const { readFromRow, readFromTarget, assignments, initialValues } = rewrite;
    const callback = rewrite.callback.run;
    const Row = ${classOf(rowParts, '')};
    const Target = ${classOf(targetParts, `this${IS_OPEN} = true;`)};
    const endRow = (target, sink) => {
      target${IS_OPEN} = false;
      ${targetParts.map(({ end }) => end).join('\n')}
      sink.endRow();
    };
    let pending;
    return {
      run(batch, sink, end) {
        for (let index = rewrite.index; index < end; rewrite.index = ++index) {
          const target = new Target(batch, index);
          const result = callback(new Row(batch, index), target);
          if (typeof result === 'object' && result !== null) {
            if (typeof result.then === 'function') return (pending = target), result;
            if (${[...unassigned.map((value) => `${value} === undefined`), 'true'].join(' && ')}) {
              rewrite.refuseReturnedRow(result);
            }
          }
          endRow(target, sink);
        }
      },
      endPendingRow: (sink) => endRow(pending, sink),
    };`;
  return compile<(state: RewriteState) => RowLoop>({}, 'rewrite', [source])?.(rewrite);
}

function classOf(parts: Part[], setUp: string): string {
  return `class {
    constructor(batch, index) {
      this${BATCH} = batch;
      this${INDEX} = index;
      ${setUp}
      ${parts.flatMap(({ fields }) => fields.map((name) => `this${name} = undefined;`)).join('\n')}
    }
    ${parts.map(({ accessors }) => accessors).join('\n')}
  }`;
}

function rowPart(rewrite: RewriteState, name: string): Part {
  const [column, key] = [rewrite.rowColumns.get(name)!, JSON.stringify(name)];
  // Each read of a Date, bytes or json must give the same object.
  const fields = isMutableType(rewrite.oldTable.columns[column].type) ? [lentField(column)] : [];
  const accessors = `
    get ${key}() {
      readFromRow[${column}] = 1;
      return ${fields.map((lent) => `this${lent} ??= `).join('')}this${BATCH}.read(this${INDEX}, ${column});
    }
    set ${key}(value) { throw rewrite.refuseRowChange(${key}); }`;
  return { fields, accessors };
}

function targetPart(rewrite: RewriteState, name: string): Part {
  const [column, key] = [rewrite.targetColumns.get(name)!, JSON.stringify(name)];
  const [assigned, lent] = [assignedField(column), lentField(column)];
  const isMutable = isMutableType(rewrite.plan.columns[column].column.type);
  const accessors = `
    get ${key}() {
      if (this${assigned} !== undefined) return this${assigned};
      readFromTarget[${column}] = 1;
      return ${isMutable ? `this${lent} ??= ` : ''}initialValues[${column}](this${BATCH}, this${INDEX});
    }
    set ${key}(value) {
      if (value === undefined || !this${IS_OPEN}) rewrite.refuseAssignment(${column}, value);
      this${assigned} = value;
    }`;
  const write = (value: string): string => `{ assignments[${column}]++; sink.set(${column}, target${value}); }`;
  const end = `if (target${assigned} !== undefined) ${write(assigned)}`;
  if (!isMutable) return { fields: [assigned], accessors, end };
  const changed = `target${lent} !== undefined && rewrite.changedInPlace(target${BATCH}, ${column}, target${lent})`;
  return { fields: [assigned, lent], accessors, end: `${end} else if (${changed}) ${write(lent)}` };
}
