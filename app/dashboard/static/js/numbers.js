export const sum = (items, valueOf = (item) => item) => items.reduce((total, item) => total + (valueOf(item) ?? 0), 0);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The least, greatest and mean of the values that are not null, or null if there is none. */
export function spread(values) {
  let [low, high, total, known] = [Infinity, -Infinity, 0, 0];
  for (const value of values) {
    if (value == null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
    total += value;
    known += 1;
  }
  return known ? { low, high, mean: total / known } : null;
}

/** The first item with the least `cost`. */
export function least(items, cost) {
  let [best, bestCost] = [undefined, Infinity];
  for (const item of items) {
    const own = cost(item);
    if (own < bestCost) [best, bestCost] = [item, own];
  }
  return best;
}
