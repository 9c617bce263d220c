// Keeps a tab with its kernel across a reload, and says when that kernel can no longer be reached.
{
  const settings = document.getElementById("jupyter-config-data");
  const output = document.querySelector("script[type='application/vnd.voila.cell-output+json']");
  const config = JSON.parse(settings.textContent);
  const address = (kernel) => `${config.baseUrl}api/kernels/${kernel}`;

  // Synchronous, since Voilà reads the kernel's id as soon as this script ends.
  const isRunning = (kernel) => {
    const request = new XMLHttpRequest();
    request.open("GET", address(kernel), false);
    request.send();
    return request.status === 200;
  };
  const earlier = JSON.parse(sessionStorage.getItem("epinb"));
  if (earlier && isRunning(earlier.kernel)) {
    const form = new FormData();
    form.append("_xsrf", document.cookie.match(/\b_xsrf=([^;]*)/)?.[1]);
    navigator.sendBeacon(`${config.baseUrl}voila/api/shutdown/${config.kernelId}`, form);
    config.kernelId = earlier.kernel;
    settings.textContent = JSON.stringify(config);
    output.textContent = earlier.output;
  }
  // The output holds the widget's id, and nothing of its state.
  const ids = { kernel: config.kernelId, output: output.textContent };
  sessionStorage.setItem("epinb", JSON.stringify(ids));
  // Voilà would end the kernel here.
  addEventListener("beforeunload", (event) => event.stopImmediatePropagation());

  const page = document.getElementById("rendered_cells");
  const notice = Object.assign(document.createElement("p"), { id: "epinb-notice", hidden: true });
  notice.setAttribute("role", "alert");
  document.body.prepend(notice);
  let changedAt = -Infinity;
  let answeredAt = 0;
  page.addEventListener("input", () => (changedAt = performance.now()), true);
  page.addEventListener("pointerdown", (event) => {
    if (event.target.closest(".slider-container")) changedAt = performance.now();
  }, true);

  const announce = (problem) => {
    if (notice.hidden && !problem) return;
    // The server takes up to three seconds to notice that a kernel has died.
    const mismatched = problem && changedAt > answeredAt - 4000;
    const results = mismatched
      ? "Your last change may not have arrived, so the results are hidden."
      : "The controls are locked. Any downloads below still work.";
    const text = problem ? `${problem} ${results}` : "";
    if (notice.textContent !== text) notice.textContent = text;
    notice.hidden = !problem;
    page.style.opacity = problem ? 0.5 : "";
    page.style.visibility = mismatched ? "hidden" : "";
    for (const control of page.querySelectorAll("input, select, button, .slider-container")) {
      control.inert = Boolean(problem);
    }
  };
  const STOPPED =
    "The workbench is not answering. If it was stopped, run “epinb app” again and open the " +
    "address that it prints.";
  const ENDED = "This page’s session has ended. Reload the page, and choose the file again.";
  const watch = async () => {
    const askedAt = performance.now();
    const options = { cache: "no-store", signal: AbortSignal.timeout(10_000) };
    const answer = await fetch(address(config.kernelId), options).catch(() => null);
    if (answer && !answer.ok) return announce(answer.status === 404 ? ENDED : STOPPED);
    if (answer) answeredAt = askedAt;
    announce(answer ? "" : STOPPED);
    setTimeout(watch, 1000);
  };
  watch();
}
