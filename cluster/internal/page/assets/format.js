// Numbers and times, for people. An unknown number is NaN, and shows as a dash.

const hlcEpoch = Date.UTC(2020, 0, 1) / 1000;

// secondsOf gives the physical part of a timestamp, which JSON carries as a string.
export const secondsOf = timestamp => Number(BigInt(timestamp) >> 16n) / 65536;

export const timeOfDay = timestamp => new Date((hlcEpoch + secondsOf(timestamp)) * 1000).toISOString().slice(11, 23);

const rounded = number => String(Number(number.toFixed(number < 10 ? 1 : 0)));

export function duration(seconds) {
  if (Number.isNaN(seconds)) return '–';
  if (seconds < 0) return '−' + duration(-seconds);
  if (seconds === 0) return '0';
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [120, 'min'], [1, 's'], [1e-3, 'ms']].find(([least]) => seconds >= least) ?? [1e-6, 'µs'];
  return `${rounded(seconds / (unit === 'min' ? 60 : size))}\u00a0${unit}`;
}

export function count(number) {
  if (Number.isNaN(number)) return '–';
  if (number >= 1e6) return rounded(number / 1e6) + 'M';
  return number >= 1e3 ? rounded(number / 1e3) + 'k' : rounded(number);
}

export function bytes(number) {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log2(number) / 10)));
  return `${rounded(number / 1024 ** power)}\u00a0${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
