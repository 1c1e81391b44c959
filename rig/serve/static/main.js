import { connect } from "./link.js";
import { addSamples, restoreSamples } from "./live.js";
import "./logs.js";
import { plotModel, showModels } from "./models.js";
import { suggestAmplitude } from "./motion.js";
import { showCheck, showOutcome } from "./outcome.js";
import { showRuns } from "./runs.js";
import { showFreshness, showStatus, status } from "./status.js";

connect({
  async opened() {
    restoreSamples();
    showRuns();
    const [newest] = await showModels();
    if (newest && status.state === "idle") plotModel(newest.file);
  },
  status(latest) {
    const before = status;
    showStatus(latest);
    if (!before) {
      showCheck(latest.last);
      return suggestAmplitude(latest);
    }
    if (latest.last?.id !== before.last?.id) {
      showOutcome(latest.last);
      if (latest.last.result?.model) plotModel(latest.last.result.model);
    }
    if (latest.model !== before.model) showModels();
  },
  event({ event }) {
    if (event === "run_ended") showRuns();
    if (event === "model_identified") showModels();
  },
  telemetry: addSamples,
  freshness: showFreshness,
});
