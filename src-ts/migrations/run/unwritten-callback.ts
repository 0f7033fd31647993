// A scaffolded callback is empty until its author writes it, and a restart in between must not apply the step.
import { InstarError } from '../../errors.js';
import type { RewritePlan, RewriteResult } from '../../providers/rewrite-plan.js';

/** A function with nothing but comments in its body. */
const EMPTY_FUNCTION = /^[\w$\s(),]*(?:=>\s*)?\{(?:\s|\/\/.*[\r\n]|\/\*(?:[^*]|\*(?!\/))*\*\/)*\}$/;

/** Runs the rewrite, and fails if its callback used neither of its rows and made no call. */
export async function refuseUnwritten(
  plan: RewritePlan,
  rewrite: (plan: RewritePlan) => Promise<RewriteResult>,
): Promise<RewriteResult> {
  const { run, hasMadeCalls } = plan.callback!;
  // Its text can tell before any row is read, and where there is none.
  if (EMPTY_FUNCTION.test(Function.prototype.toString.call(run))) throw unwritten(plan);
  const result = await rewrite(plan);
  const { rows, readFromRow, readFromTarget, assigned, listedRow } = result;
  const usedRows = listedRow || [readFromRow, readFromTarget, assigned].some((names) => names.length > 0);
  if (rows > 0 && !usedRows && !hasMadeCalls?.()) throw unwritten(plan);
  return result;
}

function unwritten({ table, columns }: RewritePlan): InstarError {
  const added = columns.filter(({ from }) => from === undefined).map(({ column }) => column.name);
  const message =
    `The callback for ${table} is not written yet, so nothing was changed. Write it` +
    `${added.length > 0 ? `, to set ${added.join(', ')}` : ''}. If the rows need none, delete it from the alterTable.`;
  return new InstarError('MIGRATION_FAILED', message, { table });
}
