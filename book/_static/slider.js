// Draws each figure that `report.slider` wrote, with a sentence that follows the slider.
for (const holder of document.querySelectorAll(".trialbook-slider:empty")) {
  const { spec, readings } = JSON.parse(holder.dataset.slider);
  const [figure, control, reading] = ["div", "div", "p"].map((tag) =>
    holder.appendChild(document.createElement(tag)),
  );
  const { value, bind } = spec.params[0];
  const read = (position) => {
    reading.textContent = readings[Math.round((position - bind.min) / bind.step)];
  };
  reading.setAttribute("aria-live", "polite");
  read(value);
  // The theme turns the page on the left and right arrows, which here belong to the slider.
  control.addEventListener("keydown", (event) => event.stopPropagation());
  const options = { mode: "vega-lite", renderer: "svg", actions: false, bind: control };
  vegaEmbed(figure, spec, options).then(({ view }) => {
    view.addSignalListener("position", (_, position) => read(position));
    new ResizeObserver(() => view.width(figure.clientWidth).runAsync()).observe(figure);
  });
}
