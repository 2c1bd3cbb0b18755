#include "binding/queue.h"

#include <algorithm>
#include <atomic>

namespace hpke::binding {
namespace {

constexpr std::chrono::microseconds kSlice{2000};

// A task of this cost is sure to outlast a slice, so finished tasks are not made to wait for it.
constexpr size_t kLongCost = 32;

// This counts the runners in overtime for the whole process, since worker threads share the pool.
std::atomic<size_t> runners_in_overtime{0};

// An OvertimePermit lets one runner go on past its slice. The pool's last thread never gets one.
class OvertimePermit {
 public:
  OvertimePermit() = default;
  OvertimePermit(const OvertimePermit&) = delete;
  OvertimePermit& operator=(const OvertimePermit&) = delete;
  ~OvertimePermit() {
    if (granted_) runners_in_overtime--;
  }

  bool Acquire(size_t threads) {
    for (size_t others = runners_in_overtime; !granted_ && others + 1 < threads;) {
      granted_ = runners_in_overtime.compare_exchange_weak(others, others + 1);
    }
    return granted_;
  }

 private:
  bool granted_ = false;
};

}  // namespace

void Queue::Add(std::unique_ptr<Task> task, BatchId batch_id) {
  // Every allocation comes before the task joins the queue, so a failure changes nothing.
  Tasks added;
  added.push_back(std::move(task));
  std::list<BatchTasks> fresh;
  if (batch_id != nullptr) fresh.push_back({batch_id, {}});

  const std::lock_guard lock(mutex_);
  Tasks* tasks = &calls_;
  if (batch_id != nullptr) {
    const auto [place, is_new] = batch_index_.try_emplace(batch_id, fresh.begin());
    if (is_new) batches_.splice(batches_.end(), fresh);
    tasks = &place->second->tasks;
  }
  tasks->splice(tasks->end(), added);
  unfinished_++;
}

bool Queue::NeedsRunner() {
  const std::lock_guard lock(mutex_);
  if (NextTasks() == nullptr || runners_ >= std::min(pool_.max_runners(), unfinished_))
    return false;
  runners_++;
  return true;
}

void Queue::Abandon() {
  const std::lock_guard lock(mutex_);
  uncollected_runners_++;
  if (--runners_ == 0) DropAll();
}

Tasks Queue::Collect() {
  const std::lock_guard lock(mutex_);
  uncollected_runners_--;
  Tasks collected;
  collected.swap(finished_);
  return collected;
}

void Queue::Cancel(BatchId batch_id) {
  const std::lock_guard lock(mutex_);
  const auto place = batch_index_.find(batch_id);
  if (place == batch_index_.end()) return;
  Drop(place->second->tasks);
  batches_.erase(place->second);
  batch_index_.erase(place);
}

void Queue::CancelAll() {
  const std::lock_guard lock(mutex_);
  DropAll();
}

void Queue::Drop(Tasks& tasks) {
  unfinished_ -= tasks.size();
  finished_.splice(finished_.end(), tasks);
}

void Queue::DropAll() {
  Drop(calls_);
  for (BatchTasks& batch : batches_) Drop(batch.tasks);
  batches_.clear();
  batch_index_.clear();
}

Tasks* Queue::NextTasks() {
  if (calls_.empty() || batches_.empty()) batch_lead_ = 0;
  if (!calls_.empty() && batch_lead_ >= 0) return &calls_;
  return batches_.empty() ? nullptr : &batches_.front().tasks;
}

void Queue::Take(Tasks& waiting, Tasks& taken) {
  const auto cost = static_cast<int64_t>(waiting.front()->cost());
  taken.splice(taken.end(), waiting, waiting.begin());
  if (&waiting == &calls_) {
    batch_lead_ -= cost;
    return;
  }
  batch_lead_ += cost;
  if (waiting.empty()) {
    batch_index_.erase(batches_.front().id);
    batches_.pop_front();
  } else {
    batches_.splice(batches_.end(), batches_, batches_.begin());
  }
}

void Queue::Run(Clock::time_point queued) noexcept {
  const auto deadline = Clock::now() + kSlice;
  OvertimePermit permit;
  std::unique_lock lock(mutex_);
  for (bool first = true; Tasks* waiting = NextTasks(); first = false) {
    const Task& next = *waiting->front();
    // A task that was made long after this runner would overtake the work that libuv was given in
    // between.
    const bool is_over =
        next.cost() >= kLongCost || next.made > queued + kSlice || Clock::now() >= deadline;
    if (!first && is_over && (uncollected_runners_ == 0 || !permit.Acquire(pool_.size()))) break;
    Tasks taken;
    Take(*waiting, taken);
    lock.unlock();
    taken.front()->Execute();
    lock.lock();
    Drop(taken);
  }
  runners_--;
  uncollected_runners_++;
}

}  // namespace hpke::binding
