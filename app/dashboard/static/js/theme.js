// Light or dark: the system's choice, until the user makes one.

import { byId } from "./dom.js";

const ITEM = "tieline.theme";
const root = document.documentElement;

root.style.colorScheme = localStorage.getItem(ITEM) ?? "";

byId("theme").addEventListener("click", () => {
  const chosen = root.style.colorScheme;
  const dark = chosen ? chosen === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.style.colorScheme = dark ? "light" : "dark";
  localStorage.setItem(ITEM, root.style.colorScheme);
});
