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
  if (isCancel(answer)) throw new InstarError('ABORTED', 'Cancelled. No migration was written.');
  return answer;
}
