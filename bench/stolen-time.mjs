// The host of a virtual machine may give its processors to others, which slows work on two threads more than work on one.
import { existsSync, readFileSync } from 'node:fs';

function ticks() {
  const [user, nice, system, , , , , stolen] = readFileSync('/proc/stat', 'utf8').match(/\d+/g).map(Number);
  return { stolen, wanted: user + nice + system + stolen };
}

/** The function that this returns gives the percentage of processor time withheld since, or undefined outside Linux. */
export function watchStolenTime() {
  if (!existsSync('/proc/stat')) return () => undefined;
  const start = ticks();
  return () => {
    const end = ticks();
    return Math.round((100 * (end.stolen - start.stolen)) / Math.max(end.wanted - start.wanted, 1));
  };
}
