// The kinds of asset, as the API describes them. The page treats a kind by its role, and never by its name.

import { amount, figure, inSentence, percent } from "./format.js";

/** The roles are listed, and stacked from the axis outwards, in this order. */
const ROLES = ["external", "firm", "variable", "stored", "consuming", "demand"];
const SHADES = 4;

/** A demand has no set point: its power is in the tables of load. */
export const isDemand = (kind) => kind.role === "demand";

/** An asset that counts the energy delivered to it is given that energy in sessions. */
export const takesSessions = (kind) => kind.state.some(({ name }) => name === "delivered");

/** The key of an asset's value in a state table, or a label for it. `at` counts its values from 0: `peak`, `peak#2`. */
export const numbered = (name, at, gap = "") => (at ? `${name}${gap}#${at + 1}` : name);

/** Sort the kinds by role. `rank` counts within a role, and gives each kind a `style` of its own. */
export const readKinds = (described, unit) =>
  ROLES.flatMap((role) =>
    described
      .filter((kind) => kind.role === role)
      .map((kind, rank) => ({
        ...kind,
        rank,
        style: `${role}.shade-${rank % SHADES}`,
        state: kind.state.map((variable) => readVariable(variable, unit)),
      })),
  );

/** Powers and energies are `additive`: they are summed over assets, and follow the network's unit. */
function readVariable(variable, powerUnit) {
  const { name, measure } = variable;
  const unit = { share: "%", energy: `${powerUnit}h`, power: powerUnit, number: "" }[measure];
  const show = measure === "share" ? percent : unit ? (value) => amount(value, unit) : figure;
  // A state of charge has shorter words than its label.
  const isCharge = name === "soc" && measure === "share";
  const label = isCharge ? "Charge" : variable.label;
  const additive = measure === "energy" || measure === "power";
  const showAll = (values) => values.map((value, at) => (additive && at < values.length - 1 ? figure : show)(value)).join(" / ");
  const phrase = (values) => (isCharge ? `${showAll(values)} full` : `${inSentence(label)} ${showAll(values)}`);
  return { ...variable, label, unit, show, showAll, phrase, isCharge, additive };
}
