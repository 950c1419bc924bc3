/** No array is spread into arguments here, since a call can take only so many. */

export const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
export const least = (values: number[]) => values.reduce((a, b) => Math.min(a, b), Infinity);
export const greatest = (values: number[]) => values.reduce((a, b) => Math.max(a, b), -Infinity);

/** Where the limits cross, `low` wins. */
export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}
