import { InstarError } from '../../errors.js';
import type { PossibleRename } from '../../schema/diff.js';
import { subjectOf } from '../../scaffold/renames.js';
import { printable } from '../output/text.js';

/** Resolves to the new name, or to null for a drop. */
export async function askRename(question: PossibleRename): Promise<string | null> {
  const { select, isCancel } = await import('@clack/prompts');
  const answer = await select<string | null>({
    message: `${printable(subjectOf(question))} is gone. What became of it?`,
    options: [
      ...question.candidates.map((name) => ({
        value: name,
        label: `Renamed to ${printable(name)}`,
        hint: 'keeps the data',
      })),
      { value: null, label: 'Dropped', hint: 'loses the data' },
    ],
  });
  if (isCancel(answer)) throw cancelled();
  return answer;
}

/** An application that restarts on a change of its files applies a new migration at once, so this is the last chance. */
export async function confirmDrops(names: readonly string[]): Promise<void> {
  const { confirm } = await import('@clack/prompts');
  const message =
    `This migration destroys the stored values of ${names.map(printable).join(', ')}, as soon as the application next ` +
    'starts. To move them first, stop a watching application or use --rewrite. Write it?';
  if ((await confirm({ message, initialValue: false })) !== true) throw cancelled();
}

function cancelled(): InstarError {
  return new InstarError('ABORTED', 'Cancelled. No migration was written.');
}
