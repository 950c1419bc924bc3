/** No array is spread into arguments here, since a call can take only so many. */

export const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
export const least = (values: number[]) => values.reduce((a, b) => Math.min(a, b), Infinity);
export const greatest = (values: number[]) => values.reduce((a, b) => Math.max(a, b), -Infinity);

/** Where the limits cross, `low` wins. */
export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}

/** NaN unless `text` is one number. Its thousands may be set apart, as in `1,000`. */
export function typedNumber(text: string): number {
  const isGrouped = /^-?[1-9]\d{0,2}([,_ ]\d{3})+(\.\d*)?$/.test(text.trim());
  return Number(isGrouped ? text.replace(/[,_ ]/g, "") : text.trim() || Number.NaN);
}
