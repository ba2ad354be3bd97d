// A tab's session storage outlasts the kernel, which ends as soon as the reader follows a link.
function initialize({ model }) {
  const key = `surveyalloc-answers ${location.pathname}`;
  model.on("change:answers", () => sessionStorage.setItem(key, JSON.stringify(model.get("answers"))));
  keepListening(model).then(() => {
    const answers = sessionStorage.getItem(key);
    if (answers) model.send({ answers: JSON.parse(answers) });
  });
}

export default { initialize, render() {} };
