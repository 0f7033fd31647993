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
  /** For `target`, the first holds what was assigned. */
  fields: string[];
  accessors: string;
  /** For `target`: hands the column to the sink, if it changed. */
  write?: string;
}

/** The objects' own fields have names that a callback cannot write after a dot, so they never clash with a column. */
const field = (name: string): string => `['${name} field']`;
const [BATCH, INDEX, IS_OPEN] = ['batch', 'index', 'open'].map(field);

/** Undefined where the process forbids generating code. */
export function accessorLoop(rewrite: RewriteState, use: ColumnUse): RowLoop | undefined {
  const rowParts = Array.from(use.row, (name) => rowPart(rewrite, name));
  const targetParts = Array.from(use.target, (name) => targetPart(rewrite, name));
  const values = targetParts.flatMap(({ fields }) => fields.map((name) => `target${field(name)}`));
  const isUnassigned =
    targetParts.map(({ fields }) => `target${field(fields[0])} === undefined`).join(' && ') || 'true';
  const endRow = `
    target${IS_OPEN} = false;
    outlined.write.call(undefined, ${['sink', `target${BATCH}`, ...values].join(', ')});`;
  const source = `
    const { readFromRow, readFromTarget, assignments, initialValues } = rewrite;
    const callback = rewrite.callback.run;
    const Row = ${classOf(rowParts, '')};
    const Target = ${classOf(targetParts, `this${IS_OPEN} = true;`)};
    outlined.write = (${['sink', 'batch', ...targetParts.flatMap(({ fields }) => fields)].join(', ')}) => {
      ${targetParts.map(({ write }) => write).join('\n')}
      sink.endRow();
    };
    let pending;
    return {
      samples: [new Row(undefined, 0), new Target(undefined, 0)],
      run(batch, sink, end) {
        for (let index = rewrite.index; index < end && sink.isFull !== true; rewrite.index = ++index) {
          const target = new Target(batch, index);
          const result = callback(new Row(batch, index), target);
          if (typeof result === 'object' && result !== null) {
            if (typeof result.then === 'function') return (pending = target), result;
            if (${isUnassigned}) rewrite.refuseReturnedRow(result);
          }
          ${endRow}
        }
      },
      endPendingRow(sink, result) {
        const target = pending;
        if (${isUnassigned}) rewrite.refuseResolvedRow(result);
        ${endRow}
      },
    };`;
  // The engine inlines only so much into one function. It cannot see through a call by way of a property that has changed,
  // which leaves its whole allowance to the callback and the accessors. The samples keep it from collecting the classes'
  // shapes, and with them the optimised loop, while no object of them exists.
  return compile<(state: RewriteState) => RowLoop>({ outlined: { write: undefined } }, 'rewrite', [source])?.(rewrite);
}

function classOf(parts: Part[], setUp: string): string {
  return `class {
    constructor(batch, index) {
      this${BATCH} = batch;
      this${INDEX} = index;
      ${setUp}
      ${parts.flatMap(({ fields }) => fields.map((name) => `this${field(name)} = undefined;`)).join('\n')}
    }
    ${parts.map(({ accessors }) => accessors).join('\n')}
  }`;
}

function rowPart(rewrite: RewriteState, name: string): Part {
  const [column, key] = [rewrite.rowColumns.get(name)!, JSON.stringify(name)];
  // Each read of a Date, bytes or json must give the same object.
  const fields = isMutableType(rewrite.oldTable.columns[column].type) ? [`lent${column}`] : [];
  const accessors = `
    get [${key}]() {
      readFromRow[${column}] = 1;
      return ${fields.map((lent) => `this${field(lent)} ??= `).join('')}this${BATCH}.read(this${INDEX}, ${column});
    }
    set [${key}](value) { throw rewrite.refuseRowChange(${key}); }`;
  return { fields, accessors };
}

function targetPart(rewrite: RewriteState, name: string): Part {
  const [column, key] = [rewrite.targetColumns.get(name)!, JSON.stringify(name)];
  const [assigned, lent] = [`assigned${column}`, `lent${column}`];
  const isMutable = isMutableType(rewrite.plan.columns[column].column.type);
  const accessors = `
    get [${key}]() {
      if (this${field(assigned)} !== undefined) return this${field(assigned)};
      readFromTarget[${column}] = 1;
      return ${isMutable ? `this${field(lent)} ??= ` : ''}initialValues[${column}](this${BATCH}, this${INDEX});
    }
    set [${key}](value) {
      if (value === undefined || !this${IS_OPEN}) rewrite.refuseAssignment(${column}, value);
      this${field(assigned)} = value;
    }`;
  const set = (value: string): string => `{ assignments[${column}]++; sink.set(${column}, ${value}); }`;
  const write = `if (${assigned} !== undefined) ${set(assigned)}`;
  if (!isMutable) return { fields: [assigned], accessors, write };
  const changed = `${lent} !== undefined && rewrite.changedInPlace(batch, ${column}, ${lent})`;
  return { fields: [assigned, lent], accessors, write: `${write} else if (${changed}) ${set(lent)}` };
}
