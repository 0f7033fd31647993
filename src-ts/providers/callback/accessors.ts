// The cheap `row` and `target`, for a callback that is known to do nothing with them but name columns.
//
// The classes and the loop are generated for each rewrite. The engine then sees every accessor as a constant, inlines them
// and the callback into the loop, and makes no object at all unless the callback keeps one.
import { compile } from '../../compile.js';
import { describeValue } from '../../model/describe-value.js';
import { isMutableType } from '../../model/mutable-value.js';
import type { EditSink } from '../rewrite-plan.js';
import type { ColumnUse } from './callback-source.js';
import type { OldValues } from './old-values.js';
import type { RewriteState, RowLoop } from './rewrite-state.js';
import { OldRow, rowHandler } from './row-proxy.js';
import { differsFrom, snapshotOf } from './snapshot.js';

/** One column's share of a generated class. */
interface Part {
  fields: string[];
  accessors: string;
}

interface TargetPart extends Part {
  column: number;
  /** An expression: what the row's column was assigned or changed to in place, or undefined. */
  value: string;
}

/** The objects' own fields have names that a callback cannot write after a dot, so they never clash with a column. */
const field = (name: string): string => `['${name} field']`;
const [BATCH, INDEX, IS_OPEN] = ['batch', 'index', 'open'].map(field);

/** Undefined where the process forbids generating code. */
export function accessorLoop(
  rewrite: RewriteState,
  oldValues: OldValues,
  sink: EditSink,
  use: ColumnUse,
): RowLoop | undefined {
  const rowParts = Array.from(use.row ?? [], (name) => rowPart(rewrite, name));
  const targetParts = Array.from(use.target, (name) => targetPart(rewrite, name, use.readFromTarget.has(name)));
  const newRow = use.row ? 'new Row(batch, index)' : 'new Proxy(new OldRow(batch, index), handler)';
  const isUnassigned =
    targetParts.map(({ fields }) => `target${field(fields[0])} === undefined`).join(' && ') || 'true';
  const writes = targetParts.map(({ column }) => {
    const general = `outlined.set(${column}, value${column});`;
    const set = sink.shortCut?.(column, `value${column}`, general) ?? general;
    return `if (value${column} !== undefined) { assignments[${column}]++; ${set} }`;
  });
  const endRow = `
    target${IS_OPEN} = false;
    ${targetParts.map(({ column, value }) => `const value${column} = ${value};`).join('\n')}
    const edited = oldValues.loans && oldValues.takeEdited();
    if (edited) {
      const assigned = [];
      ${targetParts.map(({ column }) => `assigned[${column}] = value${column};`).join('\n')}
      oldValues.refuseLost(edited, assigned);
    }
    ${writes.join('\n')}
    sink.endRow();`;
  const source = `
    const { rewrite, oldValues, sink, handler, guard } = given;
    const { readFromRow, readFromTarget, assignments, initialValues } = rewrite;
    const callback = rewrite.callback.run;
    const outlined = { set: undefined };
    outlined.set = (column, value) => sink.set(column, value);
    ${classOf('Row', rowParts)}
    ${classOf('Target', targetParts)}
    let pending;
    return {
      samples: [new Row(undefined, 0), new Target(undefined, 0)],
      run(batch, end) {
        for (let index = rewrite.index; index < end && sink.isFull !== true; rewrite.index = ++index) {
          const target = new Target(batch, index);
          const result = callback(${newRow}, target);
          if (typeof result === 'object' && result !== null) {
            if (typeof result.then === 'function') return (pending = target), result;
            if (${isUnassigned}) rewrite.refuseReturnedRow(result);
          }
          ${endRow}
        }
      },
      endPendingRow(result) {
        const target = pending;
        if (${isUnassigned}) rewrite.refuseResolvedRow(result);
        ${endRow}
      },
    };`;
  // The engine inlines only so much into one function. It cannot see through a call by way of a property that has changed,
  // which leaves its whole allowance to the callback and the accessors. The samples keep it from collecting the classes'
  // shapes, and with them the optimised loop, while no object of them exists.
  const make = compile<(given: object) => RowLoop>({ OldRow, snapshotOf, differsFrom }, 'given', [source]);
  return make?.({ rewrite, oldValues, sink, handler: rowHandler(rewrite, oldValues), guard: guardOf(rewrite) });
}

/** The end of the generated classes' prototype chains, which only a use that the callback's text did not show can reach. */
function guardOf(rewrite: RewriteState): object {
  const refuse = (_: object, key: string | symbol): never => {
    const message =
      `The callback for ${rewrite.table} reached ${describeValue(String(key))} of a row by a way that its text does not ` +
      'show. Pass the row to the code that needs it.';
    throw rewrite.refuse(String(key), message);
  };
  return new Proxy({}, { get: refuse, set: refuse, has: refuse });
}

/** The prototype has each field too, so that the constructor's assignments stop short of the guard. */
function classOf(name: string, parts: Part[]): string {
  const fields = parts.flatMap((part) => part.fields.map(field));
  return `class ${name} {
    constructor(batch, index) {
      this${BATCH} = batch;
      this${INDEX} = index;
      this${IS_OPEN} = true;
      ${fields.map((each) => `this${each} = undefined;`).join('\n')}
    }
    ${[BATCH, INDEX, IS_OPEN, ...fields].map((each) => `${each}() {}`).join('\n')}
    ${parts.map(({ accessors }) => accessors).join('\n')}
  }
  Object.setPrototypeOf(${name}.prototype, guard);`;
}

function rowPart(rewrite: RewriteState, name: string): Part {
  const [column, key] = [rewrite.rowColumns.get(name)!, JSON.stringify(name)];
  // Each read of a Date, bytes or json must give the same object.
  const fields = isMutableType(rewrite.oldTable.columns[column].type) ? [`lent${column}`] : [];
  const value = fields[0]
    ? `this${field(fields[0])} ??= oldValues.lend(this${BATCH}, this${INDEX}, ${column})`
    : `this${BATCH}.read(this${INDEX}, ${column})`;
  const accessors = `
    get [${key}]() {
      readFromRow[${column}] = 1;
      return ${value};
    }
    set [${key}](value) { throw rewrite.refuseRowChange(${key}); }`;
  return { fields, accessors };
}

/** The old value of a column that is only ever assigned does not reach JavaScript, so reading it goes to the guard. */
function targetPart(rewrite: RewriteState, name: string, isRead: boolean): TargetPart {
  const [column, key] = [rewrite.targetColumns.get(name)!, JSON.stringify(name)];
  const { type } = rewrite.plan.columns[column].column;
  const fields = [
    `assigned${column}`,
    ...(isRead && isMutableType(type) ? [`lent${column}`, `snapshot${column}`] : []),
  ];
  const [assigned, lent, snapshot] = fields.map(field);
  const initial = `initialValues[${column}](this${BATCH}, this${INDEX})`;
  const lend = `
    if (this${lent} === undefined) {
      const value = (this${lent} = ${initial});
      if (typeof value === 'object' && value !== null) this${snapshot} = snapshotOf('${type}', value);
    }
    return this${lent};`;
  const accessors = `
    get [${key}]() {
      if (this${assigned} !== undefined) return this${assigned};
      readFromTarget[${column}] = 1;
      ${lent ? lend : `return ${isRead ? initial : `guard[${key}]`};`}
    }
    set [${key}](value) {
      if (value === undefined || !this${IS_OPEN}) rewrite.refuseAssignment(${column}, value);
      this${assigned} = value;
    }`;
  const isEdited = `target${snapshot} !== undefined && differsFrom(target${snapshot}, target${lent})`;
  const value = lent
    ? `target${assigned} === undefined && ${isEdited} ? target${lent} : target${assigned}`
    : `target${assigned}`;
  return { column, fields, accessors, value };
}
