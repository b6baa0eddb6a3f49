import type { PerFamily } from "./api/types";

export const count = (n: number | bigint): string => n.toLocaleString("en");

export const total = (figure: PerFamily): number => figure.ipv4 + figure.ipv6;

export const plural = (n: number, one: string, many = `${one}s`): string => `${count(n)} ${n === 1 ? one : many}`;

export const lines = (text: string): string[] => text.split("\n").filter(Boolean);

export const isLoopback = (host: string): boolean => /^(localhost$|127\.|\[?::1\]?$)/.test(host);

/** Writes a number of addresses, which for IPv6 may have 39 digits. */
export function addressCount(decimal: string): string {
  if (decimal.length <= 12) return count(BigInt(decimal));
  const [mantissa, exponent = ""] = Number(decimal).toExponential(1).split("e+");
  return `${mantissa} × 10${exponent.replace(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹".charAt(Number(digit)))}`;
}

export function shareOfIPv4(addresses: number): string {
  const percent = (addresses / 2 ** 32) * 100;
  return `${percent > 0 && percent < 0.001 ? "under 0.001" : Number(percent.toPrecision(2))}% of IPv4`;
}

export function byteSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  if (bytes >= 2 ** 30) return `${(bytes / 2 ** 30).toFixed(1)} GiB`;
  return bytes < 2 ** 20 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]] as const;

export function ago(time: string): string {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  const unit = units.find(([length]) => seconds >= length);
  return unit ? `${Math.floor(seconds / unit[0])} ${unit[1]} ago` : "just now";
}

/** Writes a time of day, with its date unless it is within a day from now. */
export function clockTime(time: string): string {
  const isNear = Math.abs(Date.parse(time) - Date.now()) < 86_400_000;
  return new Date(time).toLocaleString(undefined, { timeStyle: "short", dateStyle: isNear ? undefined : "medium" });
}

/** Makes a sentence of one of the server's phrases. */
export const sentence = (phrase: string): string => phrase && `${phrase.charAt(0).toUpperCase()}${phrase.slice(1)}${phrase.endsWith(".") ? "" : "."}`;
