// A link to a figure, a cell or a verdict opens the folds that hold it.
(() => {
  function reveal() {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    if (!target) return;
    for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
    // A cell's name is an empty anchor before it, and a verdict's check follows its line.
    let next = target.closest(".verdict-line") ?? target;
    while (next?.matches(".verdict-line, span:empty")) next = next.nextElementSibling;
    const own = next?.matches(".cell") ? next.querySelector("details") : next;
    const toFigure = target.id.startsWith("figure-") && !target.id.endsWith("-code");
    if (own?.matches("details") && !toFigure) own.open = true;
    target.scrollIntoView();
  }
  addEventListener("hashchange", reveal);
  addEventListener("load", () => Promise.resolve(window.MathJax?.startup?.promise).then(reveal));
  // Following a link to where we already are changes no hash.
  addEventListener("click", (event) => event.target.closest("a")?.href === location.href && reveal());
})();
