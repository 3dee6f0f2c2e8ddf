// Moving about the diagram: by arrow keys from node to node, and by dragging once it is zoomed in.

import { least } from "../numbers.js";

const CLICK_PIXELS = 8;
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function centreOf(element) {
  const { e: x, f: y } = element.getScreenCTM();
  return [x, y];
}

export function followArrowKeys(holder) {
  holder.addEventListener("keydown", (event) => {
    const direction = DIRECTIONS[event.key];
    if (!direction || !event.target.dataset.key) return;
    event.preventDefault();
    const [x, y] = centreOf(event.target);
    const next = least(holder.querySelectorAll("[data-key]"), (other) => {
      const [otherX, otherY] = centreOf(other);
      const ahead = (otherX - x) * direction[0] + (otherY - y) * direction[1];
      const aside = Math.abs((otherX - x) * direction[1] + (otherY - y) * direction[0]);
      return ahead > 1 ? ahead + 4 * aside : Infinity;
    });
    next?.focus();
  });
}

export function panByDragging(holder) {
  let dragged = 0;
  holder.addEventListener("pointerdown", () => (dragged = 0));
  holder.addEventListener("pointermove", (event) => {
    if (event.pointerType !== "mouse" || event.buttons !== 1) return;
    dragged += Math.hypot(event.movementX, event.movementY);
    holder.scrollBy(-event.movementX, -event.movementY);
  });
  // Letting go after a drag opens nothing.
  holder.addEventListener("click", (event) => dragged > CLICK_PIXELS && event.stopPropagation(), { capture: true });
}
