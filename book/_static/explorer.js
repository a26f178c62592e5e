// Draws approximation (5.1). EXPLORER holds, for K = 2, its numerator and the constant in its denominator.
(() => {
  const CHANNEL_COUNTS = [2, 4, 6, 10, 20, 50, 100, 200, 500, 1000, 10000];
  const DASHES = { lorden: "dash", kl: "solid", minimax: "dashdot", uniform: "dot" };
  const element = (name) => document.getElementById(`explorer-${name}`);

  function draw() {
    const k = CHANNEL_COUNTS[element("k").value];
    const digits = Number(element("alpha").value);
    element("k-shown").textContent = k;
    element("alpha-shown").textContent = `1e-${digits}`;
    element("k").setAttribute("aria-valuetext", k);
    const rows = EXPLORER.filter((row) => row.family === element("family").value);
    const loss = (row) => (row.penalty + Math.log(k / 2)) / (digits * Math.LN10 + row.offset);
    const top = Math.ceil(2.05 * Math.max(...rows.map(loss))) / 2; // in steps, so that the curves visibly move

    for (const channel of ["first", "last"]) {
      const traces = Object.entries(DASHES).map(([prior, dash]) => {
        const curve = rows.filter((row) => row.prior === prior && row.channel === channel);
        const line = { color: curve[0].colour, dash };
        return { name: prior, x: curve.map((row) => row.theta), y: curve.map(loss), mode: "lines", line };
      });
      const layout = {
        title: { text: `Signal in the ${channel} channel`, font: { size: 14 } },
        xaxis: { title: { text: "θ of the last K/2 channels" }, fixedrange: true },
        yaxis: { title: { text: "performance loss" }, range: [0, top], fixedrange: true, hoverformat: ".3f" },
        legend: { orientation: "h", y: -0.3 },
        margin: { l: 55, r: 10, t: 35, b: 0 },
        hovermode: "x",
      };
      Plotly.react(element(channel), traces, layout, { displayModeBar: false, responsive: true });
    }
  }

  document.getElementById("explorer").addEventListener("input", draw);
  draw();
})();
