// The one queue of a JS thread's async work, and the rule for how long it may hold a pool thread.
//
// A runner is a libuv job that takes tasks from the queue. It leaves after a slice of time. The JS
// thread then collects what is finished and starts another, at the back of libuv's own queue, so
// file and DNS work gets its turn. While the JS thread has yet to answer a runner that left, it is
// busy and could not replace the others. They then stay until the queue is empty, on any thread of
// the pool but the last.
//
// There is no Node-API here, so that ThreadSanitizer can run it. See scheduler.h for that part.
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
  Task() = default;
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  virtual ~Task() = default;

  // On a pool thread.
  virtual void Execute() noexcept = 0;

  // A rough guess at its time, where a short message on a fast curve is 1.
  virtual size_t cost() const noexcept = 0;

  const Clock::time_point made = Clock::now();
};

// A list, since moving a task from one to another cannot fail.
using Tasks = std::list<std::unique_ptr<Task>>;

// Names a batch. Null stands for the single calls.
using Line = const void*;

class Queue {
 public:
  explicit Queue(const ThreadPool& pool) : pool_(pool) {}

  // For the JS thread.

  // A line's tasks start in order. Batches take turns, and share the time evenly with the calls.
  void Add(std::unique_ptr<Task> task, Line line);
  // If this says so, the caller starts a runner, or else calls Abandon and Collect.
  bool NeedsRunner();
  // For a runner that will never run. If no other will, all that waits is cancelled.
  void Abandon();
  // Once for each runner that has left. Gives the tasks that have run or were cancelled.
  Tasks Collect();
  // These leave alone what has started.
  void Cancel(Line line);
  void CancelAll();

  // The whole life of a runner, on a pool thread. `queued` is when it was given to libuv.
  void Run(Clock::time_point queued = Clock::now()) noexcept;

 private:
  struct Batch {
    Line line;
    Tasks tasks;
  };

  Tasks* NextLine();
  void Take(Tasks& line, Tasks& taken);
  void Drop(Tasks& tasks);
  void DropAll();

  const ThreadPool& pool_;
  std::mutex mutex_;
  Tasks calls_;
  std::list<Batch> batches_;  // none is empty, and the next to be served is first
  std::map<Line, std::list<Batch>::iterator> batch_index_;
  Tasks finished_;
  int64_t owed_to_calls_ = 0;  // the cost by which the batches are ahead
  size_t unfinished_ = 0;
  size_t runners_ = 0;     // started, and not yet left
  size_t unanswered_ = 0;  // left, and not yet collected for
};

}  // namespace hpke::binding
