import { OURS } from './sides.mjs';

const digits = (number, significant = 3) => number.toLocaleString('en', { maximumSignificantDigits: significant });

export function figure({ ms }, operations, isPerCall) {
  if (isPerCall) return `${digits((ms * 1000) / operations)} µs`;
  if (operations) return `${digits((operations * 1000) / ms)}/s`;
  return ms < 1000 ? `${digits(ms)} ms` : `${digits(ms / 1000)} s`;
}

/** How our time stands to another result's. */
export function ratio(ours, other) {
  if (other.side === 'floor' || other.side === OURS) return `${digits(ours.ms / other.ms, 2)}× its time`;
  if (Math.abs(Math.log(ours.ms / other.ms)) < 0.05) return 'level';
  return ours.ms <= other.ms ? `${digits(other.ms / ours.ms, 2)}× faster` : `${digits(ours.ms / other.ms, 2)}× slower`;
}

export function describeJob({ title, operations, isPerCall, stolenPercent, results }) {
  const [ours] = results;
  const lines = results.map((result) => {
    const detail = result.rows === ours.rows ? result.route : `${result.rows.toLocaleString('en')} rows`;
    const name = detail ? `${result.side} (${detail})` : result.side;
    const delay = result.p99DelayMs === undefined ? '' : `event loop p99 ${digits(result.p99DelayMs)} ms`;
    const memory = `${Math.round(result.peakMb)} MB`.padStart(8);
    const verdict = result === ours ? delay : `we are ${ratio(ours, result)}`.replace(/are (.* time)/, 'take $1');
    return `  ${name.padEnd(42)}${figure(result, operations, isPerCall).padStart(12)}${memory}   ${verdict}`.trimEnd();
  });
  const warning = stolenPercent > 1 ? ` (the host withheld ${stolenPercent}% of the processors' time)` : '';
  return [title + warning, ...lines].join('\n');
}
