// What the page calls the options: a label, a unit, and an example or the default. Any other option shows its key.

const WORDS = {
  prices: ["Prices", "per kWh", "0"],
  export_price: ["Export price", "per kWh", "0"],
  solar: ["Solar", "kW", "0"],
  base_load: ["Base load", "kW", "0"],
  limit: ["Grid limit", "kW", "none"],
  export_limit: ["Export limit", "kW", "none"],
  demand_charge: ["Demand charge", "per kW", "0"],
  curtail: ["Turn solar down"],
  compare: ["Compare without battery"],
  timezone: ["Time zone", "", "the server's"],
  day: ["Day", "", "tomorrow"],
  step: ["Step", "", "15min"],
  begin: ["From", "", "e.g. 2025-06-02 08:00"],
  until: ["Until", "", "e.g. +48h"],
  dates: ["Order of dates"],
  power: ["Power", "kW"],
  zones: ["Time zones of files"],
  stamps: ["Times that start or end"],
  totals: ["Running totals", "", "e.g. base-load"],
  fill: ["Fill gaps"],
  time_limit: ["Time limit", "s", "until settled"],
  capacity: ["Capacity", "kWh"],
  initial: ["Level at the start", "", "50%"],
  final: ["Level at the end", "", "as at the start"],
  reserve: ["Reserve", "", "0%"],
  efficiency: ["Round trip", "", "90%"],
  wear: ["Wear", "per kWh", "0"],
  final_price: ["Worth of what is left", "per kWh"],
  self_discharge: ["Loss in an hour", "", "0%"],
  charge_power: ["Charge power", "kW"],
  discharge_power: ["Discharge power", "kW"],
  draw: ["Draw", "kW", "0"],
  grid_charging: ["May charge from the grid"],
  export: ["May feed in"],
};

/** A first word such as kW or prices.csv stays as it is. */
export const capitalised = (text) =>
  text.replace(/^[a-z](?=[a-z-]*(?:[ ,;:]|$))/, (letter) => letter.toUpperCase());

export function wordsFor(key) {
  const [label = capitalised(key.replaceAll("_", " ")), unit = "", placeholder = ""] = WORDS[key] ?? [];
  return { label, unit, placeholder };
}
