// A Queue holds one JS thread's async work, and limits how long that work may hold a pool thread.
//
// A runner is a libuv job that takes tasks from the queue, and leaves after a slice of time. The JS
// thread then collects the finished tasks and starts another runner at the back of libuv's own
// queue, so file and DNS work gets its turn. If a runner has left and has not been collected, the
// JS thread is busy and could not replace the others. They then work overtime until the queue is
// empty, on any thread of the pool but the last.
//
// There is no Node-API here, so that ThreadSanitizer can run this code. scheduler.h has that part.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <mutex>

#include "binding/thread_pool.h"

namespace hpke::binding {

using Clock = std::chrono::steady_clock;

class Task {
 public:
  virtual ~Task() = default;

  // Execute runs on a pool thread.
  virtual void Execute() noexcept = 0;

  // Estimates the task's running time, where a short message on a fast curve costs 1.
  virtual size_t cost() const noexcept = 0;

  const Clock::time_point made = Clock::now();
};

// Tasks are kept in lists, since moving a task from one list to another cannot fail.
using Tasks = std::list<std::unique_ptr<Task>>;

// A BatchId names a batch. Null stands for the single calls.
using BatchId = const void*;

class Queue {
 public:
  explicit Queue(const ThreadPool& pool) : pool_(pool) {}

  // Every method but Run is for the JS thread.

  // Queues a task. One batch's tasks start in order. Batches take turns, and share the time evenly
  // with single calls.
  void Add(std::unique_ptr<Task> task, BatchId batch_id);
  // Counts a new runner if one is needed. The caller must then start it, or else call Abandon and
  // Collect.
  bool NeedsRunner();
  // Gives up a runner that will never run. If no other runner is left, all waiting tasks are
  // cancelled.
  void Abandon();
  // Returns the tasks that have run or were cancelled. Call it once for each runner that has left.
  Tasks Collect();
  // Cancel and CancelAll drop the waiting tasks, and leave alone those that have started.
  void Cancel(BatchId batch_id);
  void CancelAll();

  // Run is the whole life of a runner, on a pool thread. `queued` is when the runner was given to
  // libuv.
  void Run(Clock::time_point queued = Clock::now()) noexcept;

 private:
  struct BatchTasks {
    BatchId id;
    Tasks tasks;
  };

  Tasks* NextTasks();
  void Take(Tasks& waiting, Tasks& taken);
  void Drop(Tasks& tasks);
  void DropAll();

  const ThreadPool& pool_;
  std::mutex mutex_;
  Tasks calls_;
  // No batch in this list is empty, and the next to be served comes first.
  std::list<BatchTasks> batches_;
  std::map<BatchId, std::list<BatchTasks>::iterator> batch_index_;
  Tasks finished_;
  int64_t batch_lead_ = 0;  // The batches have had this much more cost than the single calls.
  size_t unfinished_ = 0;
  size_t runners_ = 0;  // This counts the runners that have been started and have not yet left.
  // This counts the runners that have left and have not yet been collected.
  size_t uncollected_runners_ = 0;
};

}  // namespace hpke::binding
