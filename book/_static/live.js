// Figure 1A, live: three Gaussian channels with unit weights, and where the sum and the maximum stop.
(() => {
  const THETA = [0.5, 1, 1.5]; // the mean that each channel looks for
  const CHANNEL_DASHES = ["none", "6 3", "1.5 3"];
  const TESTS = {
    MiLRT: (z) => Math.log(z.reduce((sum, each) => sum + Math.exp(each), 0)),
    WGLRT: (z) => Math.max(...z),
  };
  const HEIGHT = 300;
  const MARGIN = { left: 44, right: 12, top: 8, bottom: 38 };

  const root = document.getElementById("live");
  const element = (name) => document.getElementById(`live-${name}`);
  const slider = (name, words, least, most, step, value) => `
    <label for="live-${name}"><span>${words} = <span id="live-${name}-shown"></span></span>
      <input id="live-${name}" type="range" min="${least}" max="${most}" step="${step}" value="${value}"></label>`;
  root.innerHTML = `
    <p><strong>Try it.</strong> The same three sensors, on paths of your own. The controls keep the noise as it is.</p>
    <svg id="live-plot" role="img" height="${HEIGHT}"
      aria-label="The channels' log-likelihood ratios and the two tests' statistics, up to where each test stops"></svg>
    <p class="key">${THETA.map((_, i) => `<span><svg width="24" height="8" aria-hidden="true">
      <path class="channel" stroke-dasharray="${CHANNEL_DASHES[i]}" d="M0 4H24"/></svg> channel ${i + 1}</span>`).join("")}</p>
    <p role="status"><span class="MiLRT">●</span> The sum (MiLRT) <span id="live-MiLRT"></span>.<br>
      <span class="WGLRT">▲</span> The maximum (WGLRT) <span id="live-WGLRT"></span>.</p>
    <button id="live-new">Draw new paths</button>
    <label>Signal in <select id="live-channel"><option>no channel</option>
      ${THETA.map((theta, i) => `<option ${i === 1 ? "selected" : ""}>channel ${i + 1} (θ = ${theta})</option>`).join("")}
    </select></label>
    ${slider("mean", "True mean", 0, 2, 0.1, 1)}
    ${slider("log-b", "Upper: log B", 2, 10, 0.5, 6)}
    ${slider("log-a", "Lower: log A", 2, 10, 0.5, 6)}`;

  let noise = []; // a row for each observation, drawn when it is first needed
  const normal = () => Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());

  // Observe until both tests have stopped. Each list of `walk` and `path` starts at t = 0.
  function run(means, logA, logB) {
    const [data, walk] = [[], [THETA.map(() => 0)]];
    const tests = Object.entries(TESTS).map(([name, merge]) => ({ name, merge, path: [merge(walk[0])], decision: null }));
    for (let t = 0; tests.some((test) => test.decision === null); t++) {
      const x = (noise[t] ??= THETA.map(normal)).map((each, i) => each + means[i]);
      const z = THETA.map((theta, i) => walk[t][i] + theta * x[i] - theta ** 2 / 2);
      data.push(x);
      walk.push(z);
      for (const test of tests.filter((each) => each.decision === null)) {
        const statistic = test.merge(z);
        test.path.push(statistic);
        test.decision = statistic >= logB ? 1 : statistic <= -logA ? 0 : null;
      }
    }
    return { data, walk, tests };
  }

  function plot(walk, tests, logA, logB) {
    const width = element("plot").clientWidth;
    const step = [5, 10, 20, 50, 100, 200, 500].find((each) => 5 * each >= walk.length) ?? 1000;
    const end = step * Math.max(4, Math.ceil(walk.length / step));
    const top = Math.max(12, ...tests.map(({ path }) => path.at(-1) + 1));
    const [right, floor] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
    const x = (t) => MARGIN.left + ((right - MARGIN.left) * t) / end;
    const y = (value) => MARGIN.top + ((floor - MARGIN.top) * (top - value)) / (top + 13);
    const line = (values) => `M${values.map((value, t) => `${x(t)} ${y(value)}`).join("L")}`;
    const text = (words, left, level, anchor) => `<text x="${left}" y="${level}" text-anchor="${anchor}">${words}</text>`;
    const rule = (value, kind) => `<path class="${kind}" d="M${MARGIN.left} ${y(value)}H${right}"/>`;
    const marks = { MiLRT: "m-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0", WGLRT: "m0-5 4.5 8h-9z" };
    element("plot").innerHTML = [
      ...[-10, -5, 0, 5, 10].map((value) => rule(value, "grid") + text(`${value}`.replace("-", "−"), x(0) - 5, y(value) + 4, "end")),
      ...Array.from({ length: end / step + 1 }, (_, i) => text(i * step, x(i * step), floor + 15, "middle")),
      text("observations t", x(end / 2), HEIGHT - 5, "middle"),
      `<g transform="rotate(-90)">${text("log-likelihood ratio", -y(0), 11, "middle")}</g>`,
      rule(logB, "threshold") + text("accept H₁", x(0) + 4, y(logB) - 5, "start"),
      rule(-logA, "threshold") + text("accept H₀", x(0) + 4, y(-logA) + 14, "start"),
      `<svg height="${floor}">`, // which cuts off a channel that has fallen out of sight
      ...tests.map(({ name, path }) => `<path class="statistic ${name}" d="${line(path)}"/>`),
      ...THETA.map((_, i) => `<path class="channel" stroke-dasharray="${CHANNEL_DASHES[i]}" d="${line(walk.map((z) => z[i]))}"/>`),
      ...tests.map(({ name, path }) => `<path class="stop ${name}" d="M${x(path.length - 1)} ${y(path.at(-1))}${marks[name]}"/>`),
      "</svg>",
    ].join("");
  }

  function draw() {
    const [mean, logA, logB] = ["mean", "log-a", "log-b"].map((name) => {
      element(`${name}-shown`).textContent = element(name).value;
      return Number(element(name).value);
    });
    const channel = element("channel").selectedIndex;
    element("mean").disabled = channel === 0;
    const { data, walk, tests } = run(THETA.map((_, i) => (i + 1 === channel ? mean : 0)), logA, logB);
    for (const { name, path, decision } of tests) {
      element(name).textContent = `accepts H${"₀₁"[decision]} at t = ${path.length - 1}`;
    }
    root.data = data; // a test gives these to the package
    plot(walk, tests, logA, logB);
  }

  element("new").addEventListener("click", () => {
    noise = [];
    draw();
  });
  root.addEventListener("input", draw);
  new ResizeObserver(draw).observe(element("plot"));
  draw();
})();
