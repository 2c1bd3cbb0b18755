// Prints why tests were skipped. With HPKE_SKIP_NOTHING set, a skipped test fails the run.

function reasonOf(task) {
  return task && (task.meta?.().skipReason ?? reasonOf(task.parent));
}

export default class SkipReporter {
  onInit({ config }) {
    // A filter on names skips every test that it does not match.
    this.isFiltered = Boolean(config.testNamePattern);
  }

  onTestRunEnd(modules, _errors, ending) {
    if (this.isFiltered || ending === 'interrupted') return;
    const counts = new Map();
    for (const test of modules.flatMap((module) => [...module.children.allTests('skipped')])) {
      const reason = reasonOf(test);
      counts.set(reason, (counts.get(reason) ?? 0) + 1);
    }
    for (const [reason, count] of counts) console.log(`${count} skipped: ${reason ?? 'no reason is given'}`);
    if (counts.has(undefined) || (counts.size > 0 && process.env.HPKE_SKIP_NOTHING)) {
      console.error('These skipped tests fail the run.');
      process.exitCode = 1;
    }
  }
}
