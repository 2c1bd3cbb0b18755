#include "binding/pool.h"

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <list>
#include <mutex>

namespace hpke::binding {
namespace {

using Clock = std::chrono::steady_clock;

// The most that a finished job waits for those after it, and that a job gains on other pool work.
constexpr std::chrono::microseconds kTripTime{2000};

struct Submitted {
  std::unique_ptr<Job> job;
  Clock::time_point time;
};

// A list, since moving a job from one to another cannot fail.
using Jobs = std::list<Submitted>;

// As libuv counts them.
size_t PoolThreads() {
  const char* setting = std::getenv("UV_THREADPOOL_SIZE");
  return setting == nullptr
             ? 4
             : static_cast<size_t>(std::clamp(std::strtol(setting, nullptr, 10), 1L, 1024L));
}

// The short jobs of one JS thread.
struct Queue {
  bool MoveFirstTo(Jobs& jobs, Clock::time_point latest = Clock::time_point::max()) {
    const std::lock_guard lock(mutex);
    if (waiting.empty() || waiting.front().time > latest) return false;
    jobs.splice(jobs.end(), waiting, waiting.begin());
    return true;
  }

  void Add(Jobs& jobs) {
    const std::lock_guard lock(mutex);
    waiting.splice(waiting.end(), jobs);
  }

  std::mutex mutex;
  Jobs waiting;
  // For the JS thread only. While a job waits, there is always a trip that will come back.
  size_t trips = 0;
  const size_t most_trips = PoolThreads();
};

using QueuePtr = std::shared_ptr<Queue>;

// Starts with one job, and goes on to those in `queue` if it has one.
struct Trip {
  Jobs jobs;
  QueuePtr queue;
  Clock::time_point queued = Clock::now();
  napi_async_work work = nullptr;
};

void Execute(napi_env /*env*/, void* data) noexcept {
  Trip& trip = *static_cast<Trip*>(data);
  const auto deadline = Clock::now() + kTripTime;
  do {
    trip.jobs.back().job->Execute();
  } while (trip.queue && Clock::now() < deadline &&
           trip.queue->MoveFirstTo(trip.jobs, trip.queued + kTripTime));
}

void Complete(napi_env env, napi_status status, void* data) noexcept;

// Takes the one job in `jobs`, unless it fails.
bool StartTrip(napi_env env, Jobs& jobs, const QueuePtr& queue) noexcept {
  std::unique_ptr<Trip> trip(new (std::nothrow) Trip{{}, queue});
  napi_value name = nullptr;
  if (!trip || napi_create_string_latin1(env, "HPKE", NAPI_AUTO_LENGTH, &name) != napi_ok ||
      napi_create_async_work(env, nullptr, name, Execute, Complete, trip.get(), &trip->work) !=
          napi_ok) {
    return false;
  }
  trip->jobs.swap(jobs);
  if (napi_queue_async_work(env, trip->work) != napi_ok) {
    trip->jobs.swap(jobs);
    napi_delete_async_work(env, trip->work);
    return false;
  }
  if (queue) queue->trips++;
  [[maybe_unused]] const Trip* owned_by_complete = trip.release();
  return true;
}

void Complete(napi_env env, napi_status /*status*/, void* data) noexcept {
  const std::unique_ptr<Trip> trip(static_cast<Trip*>(data));
  napi_delete_async_work(env, trip->work);
  if (const QueuePtr& queue = trip->queue) {
    queue->trips--;
    // The next trip joins the back of the pool's queue, so file and DNS work gets its turn.
    for (Jobs next; queue->MoveFirstTo(next) && !StartTrip(env, next, queue);) {
      trip->jobs.splice(trip->jobs.end(), next);
    }
  }
  for (const Submitted& each : trip->jobs) each.job->Settle();
}

}  // namespace

void SetUpPool(napi_env env) {
  auto queue = std::make_unique<QueuePtr>(std::make_shared<Queue>());
  const auto free = [](napi_env, void* data, void*) { delete static_cast<QueuePtr*>(data); };
  Ok(napi_set_instance_data(env, queue.get(), free, nullptr));
  [[maybe_unused]] const QueuePtr* owned_by_env = queue.release();
}

napi_value Submit(napi_env env, std::unique_ptr<Job> job) {
  void* data = nullptr;
  Ok(napi_get_instance_data(env, &data));
  const QueuePtr queue = job->is_short() ? *static_cast<QueuePtr*>(data) : nullptr;
  Jobs jobs;
  napi_value promise = jobs.emplace_back(Submitted{std::move(job), Clock::now()}).job->NewPromise();
  if (queue && queue->trips >= queue->most_trips) {
    queue->Add(jobs);
  } else if (!StartTrip(env, jobs, queue)) {
    jobs.front().job->Settle();
  }
  return promise;
}

}  // namespace hpke::binding
