// Two aids for a small screen: a figure opens at full size, and an equation that is too wide says so.
addEventListener("DOMContentLoaded", () => {
  const viewer = document.body.appendChild(document.createElement("dialog"));
  viewer.id = "figure-viewer";
  viewer.setAttribute("aria-label", "The figure at full size");
  viewer.innerHTML = "<button>Close</button><img>";
  viewer.addEventListener("click", () => viewer.close());

  for (const image of document.querySelectorAll("article figure img")) {
    const opener = document.createElement("button");
    opener.className = "figure-opener";
    opener.title = "Open at full size";
    image.replaceWith(opener);
    opener.append(image);
    opener.addEventListener("click", () => {
      Object.assign(viewer.querySelector("img"), { src: image.src, alt: image.alt });
      viewer.showModal();
      viewer.scrollTo(0, 0);
    });
  }

  // The box of an equation or a table changes size when it is typeset, when its fold opens, and when the screen turns.
  const mark = ({ target }) => target.classList.toggle("scrolls", target.scrollWidth > target.clientWidth + 1);
  const observer = new ResizeObserver((changes) => requestAnimationFrame(() => changes.forEach(mark)));
  document.querySelectorAll("article :is(div.math, .pst-scrollable-table-container)").forEach((box) => observer.observe(box));
});
