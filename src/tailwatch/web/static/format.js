// Numbers and times as people read them.

const UNKNOWN = "–";

function formatter(options) {
  const format = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => (value == null ? UNKNOWN : format.format(value).replace("-", "−"));
}

const threeDigits = formatter({ maximumSignificantDigits: 3 });
const twoDecimals = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const scientific = formatter({ notation: "scientific", maximumSignificantDigits: 3 });
const compact = formatter({
  notation: "compact",
  minimumSignificantDigits: 4,
  maximumSignificantDigits: 4,
});
const roundedDown = formatter({ style: "percent", roundingMode: "floor" });

export const whole = formatter({ maximumFractionDigits: 0 });
export const oneDecimal = formatter({ maximumFractionDigits: 1 });
export const percent = formatter({ style: "percent" });
export const finePercent = formatter({ style: "percent", maximumSignificantDigits: 2 });
export const levelPercent = formatter({ style: "percent", maximumFractionDigits: 6 });

/** Rounded down, so that 100% is never shown of a limit that still holds. */
export const utilisation = (share) =>
  share >= 100 ? ">9,999%" : roundedDown(share < 0 ? 0 : share);

/** Never 0% or 100%, unless it is certain. */
export function chance(p) {
  if (p > 0.99 && p < 1) return ">99%";
  return p > 0 && p < 0.001 ? "<0.1%" : finePercent(p);
}

export function money(amount) {
  const size = Math.abs(amount);
  if (size >= 1e15 || (size > 0 && size < 1e-5)) return scientific(amount);
  if (size >= 1e7) return compact(amount);
  if (size >= 100) return whole(amount);
  return size >= 1 ? twoDecimals(amount) : threeDigits(amount);
}

export const signedMoney = (amount) => (amount > 0 ? "+" : "") + money(amount);
/** `owner` is a record or an alert, which has a currency if the config names one. */
export const inCurrency = (text, owner) => (owner.currency ? `${text} ${owner.currency}` : text);
export const interval = (ends) => (ends ? ends.map(money).join(" to ") : UNKNOWN);
export const ratio = (value) => twoDecimals(value);
export const pValue = (p) =>
  p != null && p < 0.001 ? "<0.001" : (p?.toFixed(p < 0.1 ? 3 : 2) ?? UNKNOWN);
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  return counted(Math.floor(seconds / 86400), "day");
}

// Times come in ISO 8601 and in UTC, and stay in UTC so that two readers see the same.
export const dateOf = (ts) => ts.slice(0, 10);
export const clockOf = (ts) => ts.slice(11, 19);
export const moment = (ts) => (ts ? `${dateOf(ts)} ${clockOf(ts)} UTC` : "");
