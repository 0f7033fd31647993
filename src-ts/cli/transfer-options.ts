import { InvalidArgumentError, Option } from 'commander';
import { FORMATS } from '../transfer/files.js';

export function wholeNumberFrom(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`It takes a whole number from ${least}.`);
  };
}

export function formatOption(description: string): Option {
  return new Option('--format <format>', description).choices(FORMATS);
}
