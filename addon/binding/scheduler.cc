#include "binding/scheduler.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "binding/exports.h"

namespace hpke::binding {
namespace {

using QueuePtr = std::shared_ptr<Queue>;

// Reads UV_THREADPOOL_SIZE as libuv does.
size_t ExpectedPoolSize() {
  const char* setting = std::getenv("UV_THREADPOOL_SIZE");
  if (setting == nullptr) return ThreadPool::kDefaultSize;
  return static_cast<size_t>(std::clamp(std::strtol(setting, nullptr, 10), 1L, 1024L));
}

// The pool is made at the first async call, so that it sees a size that the program has set.
ThreadPool& Pool() {
  static ThreadPool pool(ExpectedPoolSize());
  return pool;
}

const QueuePtr& QueueOf(napi_env env) {
  void* data = nullptr;
  Ok(napi_get_instance_data(env, &data));
  if (data != nullptr) return *static_cast<QueuePtr*>(data);

  auto queue = std::make_unique<QueuePtr>(std::make_shared<Queue>(Pool()));
  const auto free = [](napi_env, void* owned, void*) { delete static_cast<QueuePtr*>(owned); };
  Ok(napi_set_instance_data(env, queue.get(), free, nullptr));
  return *queue.release();
}

struct Runner {
  QueuePtr queue;
  Clock::time_point queued = Clock::now();
  napi_async_work work = nullptr;
};

// Tells whether JS can still run. A worker that is ending waits for its runners before it calls any
// cleanup hook, so the only sign of its end is that Node-API refuses every call that could run JS.
bool CanRunJs(napi_env env) noexcept {
  napi_value value = nullptr;
  bool is_equal = false;
  return napi_get_undefined(env, &value) == napi_ok &&
         napi_strict_equals(env, value, value, &is_equal) == napi_ok;
}

void Settle(Queue& queue, const Tasks& tasks) noexcept {
  for (const auto& task : tasks) {
    if (!static_cast<Job&>(*task).Settle()) return queue.CancelAll();
  }
}

void Execute(napi_env /*env*/, void* data) noexcept {
  static thread_local bool is_counted = false;
  if (!std::exchange(is_counted, true)) Pool().CountThread();
  const Runner& runner = *static_cast<Runner*>(data);
  runner.queue->Run(runner.queued);
}

void Complete(napi_env env, napi_status status, void* data) noexcept;

bool StartRunner(napi_env env, const QueuePtr& queue) noexcept {
  std::unique_ptr<Runner> runner(new (std::nothrow) Runner{queue});
  napi_value name = nullptr;
  if (!runner || napi_create_string_latin1(env, "HPKE", NAPI_AUTO_LENGTH, &name) != napi_ok ||
      napi_create_async_work(env, nullptr, name, Execute, Complete, runner.get(), &runner->work) !=
          napi_ok) {
    return false;
  }
  if (napi_queue_async_work(env, runner->work) != napi_ok) {
    napi_delete_async_work(env, runner->work);
    return false;
  }
  [[maybe_unused]] const Runner* owned_by_complete = runner.release();
  return true;
}

void StartRunners(napi_env env, const QueuePtr& queue) noexcept {
  while (queue->NeedsRunner()) {
    if (StartRunner(env, queue)) continue;
    queue->Abandon();
    return Settle(*queue, queue->Collect());
  }
}

void Complete(napi_env env, napi_status status, void* data) noexcept {
  const std::unique_ptr<Runner> runner(static_cast<Runner*>(data));
  napi_delete_async_work(env, runner->work);
  Queue& queue = *runner->queue;
  if (status == napi_cancelled) queue.Abandon();
  // A new runner would call the async hooks, which is fatal in a worker that is ending.
  if (!CanRunJs(env)) queue.CancelAll();
  const Tasks finished = queue.Collect();
  // The runners start first, so that the pool works while the results are copied.
  StartRunners(env, runner->queue);
  Settle(queue, finished);
}

void CancelEverything(Call& call) { QueueOf(call.env())->CancelAll(); }

}  // namespace

napi_value Submit(napi_env env, std::unique_ptr<Job> job, BatchId batch_id) {
  const QueuePtr& queue = QueueOf(env);
  napi_value promise = job->NewPromise();
  queue->Add(std::move(job), batch_id);
  StartRunners(env, queue);
  return promise;
}

void Cancel(napi_env env, BatchId batch_id) { QueueOf(env)->Cancel(batch_id); }

const Exports kSchedulerExports{{"cancelJobs", Entry<CancelEverything>}};

}  // namespace hpke::binding
