// What the commands say and do about steps that still use a live class.
import { type FrozenStepPlan, freezeHistory } from '../../scaffold/freeze.js';
import { listHistory, type UnfrozenStep, unfrozenSteps } from '../../scaffold/unfrozen.js';
import type { Terminal } from '../output/terminal.js';
import type { Project } from './project.js';

export interface StepSummary {
  migration: string;
  migrationOrder: number;
  table: string;
  /** The file and the line. */
  source: string | null;
}

export function summaryOf({ entry, step, site }: UnfrozenStep, project: Project): StepSummary {
  const source = site ? `${project.shown(site.file)}:${site.line}` : null;
  return { migration: entry.name, migrationOrder: entry.migrationOrder, table: step.table, source };
}

export async function findUnfrozen(project: Project): Promise<StepSummary[]> {
  const { workspace } = project;
  return unfrozenSteps(workspace, await listHistory(workspace)).map((step) => summaryOf(step, project));
}

function label({ migration, table, source }: StepSummary): string {
  return `${migration}: ${table}${source ? ` (${source})` : ''}`;
}

export function unfrozenLines(steps: readonly StepSummary[]): string[] {
  if (steps.length === 0) return [];
  const heading = "These steps use today's class, so editing it changes them. Pin them with `instardb freeze`:";
  return [heading, ...steps.map((step) => `  ${label(step)}`)];
}

export function printFrozen(plans: readonly FrozenStepPlan[], project: Project, terminal: Terminal): void {
  for (const plan of plans) {
    const step = label(summaryOf(plan, project));
    if (plan.obstacle) terminal.warn(`Cannot freeze ${step}: ${plan.obstacle}`);
    else terminal.print(`Froze ${step}`, 'green');
  }
  const late = plans.filter(({ obstacle, record, entry }) => !obstacle && (record.asOf ?? 0) > entry.migrationOrder);
  if (late.length === 0) return;
  terminal.warn(
    `Later migrations may have changed the class of ${[...new Set(late.map(({ entry }) => entry.name))].join(', ')}, so ` +
      'each record is marked asOf, and a database that skips from before it is still upgraded by a guess. To make ' +
      'one exact, undo in it what later migrations changed, and delete asOf.',
  );
}

/** Freezing edits the user's own files, so it takes a yes. */
export async function offerToFreeze(project: Project, terminal: Terminal): Promise<void> {
  const lines = unfrozenLines(await findUnfrozen(project));
  if (lines.length === 0) return;
  terminal.note(lines.join('\n'), 'yellow');
  if (!terminal.interactive) return;
  const { confirm } = await import('@clack/prompts');
  if ((await confirm({ message: 'Freeze them now?' })) === true)
    printFrozen(await freezeHistory(await project.reloadHistory()), project, terminal);
}
