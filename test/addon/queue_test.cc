// The scheduler's queue, with threads of our own for libuv's. Its rules are shown by counting.
#include "binding/queue.h"

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <future>
#include <string>
#include <thread>

#include "harness.h"

namespace hpke::test {
namespace {

using binding::BatchId;
using binding::Queue;
using binding::Tasks;
using binding::ThreadPool;

class Step final : public binding::Task {
 public:
  Step(std::function<void()> action, size_t cost) : action_(std::move(action)), cost_(cost) {}
  void Execute() noexcept override { action_(); }
  size_t cost() const noexcept override { return cost_; }

 private:
  std::function<void()> action_;
  size_t cost_;
};

void Add(Queue& queue, size_t count, const std::function<void()>& action,
         BatchId batch_id = nullptr, size_t cost = 1) {
  for (size_t i = 0; i < count; i++) queue.Add(std::make_unique<Step>(action, cost), batch_id);
}

// A pool whose threads have all been seen.
template <size_t Size>
const ThreadPool& PoolOf() {
  static const ThreadPool& counted = []() -> const ThreadPool& {
    static ThreadPool pool(Size);
    for (size_t i = 0; i < Size; i++) pool.CountThread();
    return pool;
  }();
  return counted;
}

void OutlastSlice() { std::this_thread::sleep_for(std::chrono::milliseconds(3)); }

size_t StartAll(Queue& queue) {
  size_t runners = 0;
  while (queue.NeedsRunner()) runners++;
  return runners;
}

// Plays a JS thread that answers each runner at once. Returns how many tasks came back.
size_t Drain(Queue& queue) {
  size_t collected = 0;
  while (queue.NeedsRunner()) {
    queue.Run();
    collected += queue.Collect().size();
  }
  return collected;
}

void CallsAndBatchesTakeTurns() {
  Queue queue(PoolOf<1>());
  std::string order;
  const char batch_ids[2] = {};
  Add(
      queue, 3, [&] { order += 'A'; }, &batch_ids[0], 2);
  Add(
      queue, 2, [&] { order += 'B'; }, &batch_ids[1], 2);
  Add(queue, 6, [&] { order += '.'; });
  EXPECT(Drain(queue) == 11 && order == ".A..B..A.BA");
}

void RunnersLeaveUnlessJsIsBusy() {
  Queue queue(PoolOf<4>());
  size_t ran = 0;
  Add(queue, 10, [&] {
    OutlastSlice();
    ran++;
  });
  EXPECT(StartAll(queue) == 4);
  queue.Run();
  EXPECT(ran == 1 && queue.Collect().size() == 1 && StartAll(queue) == 1);
  queue.Run();
  EXPECT(ran == 2);
  // That one has not been answered.
  queue.Run();
  EXPECT(ran == 10);
}

void AFinishedTaskDoesNotWaitForALongOne() {
  Queue queue(PoolOf<1>());
  Add(queue, 1, [] {});
  Add(
      queue, 1, [] {}, nullptr, 1000);
  EXPECT(queue.NeedsRunner());
  queue.Run();
  EXPECT(queue.Collect().size() == 1 && Drain(queue) == 1);
}

// In a pool of two, one runner may work overtime, whichever JS thread it serves.
void TheLastThreadIsLeftFree() {
  Queue first(PoolOf<2>());
  Queue second(PoolOf<2>());
  std::promise<void> is_in_overtime;
  std::promise<void> may_go;
  Add(first, 2, OutlastSlice);
  Add(first, 1, [&] {
    is_in_overtime.set_value();
    may_go.get_future().wait();
  });
  EXPECT(StartAll(first) == 2);
  first.Run();
  std::thread overtime_runner([&] { first.Run(); });
  is_in_overtime.get_future().wait();

  size_t ran = 0;
  Add(second, 10, [&] {
    OutlastSlice();
    ran++;
  });
  EXPECT(StartAll(second) == 2);
  second.Run();
  second.Run();
  EXPECT(ran == 2);
  may_go.set_value();
  overtime_runner.join();
  EXPECT(StartAll(second) == 2);
  second.Run();
  EXPECT(ran == 10);
}

void CancelledTasksComeBackUnrun() {
  Queue queue(PoolOf<1>());
  std::string order;
  const char batch_ids[2] = {};
  Add(
      queue, 3, [&] { order += 'A'; }, &batch_ids[0]);
  Add(
      queue, 2, [&] { order += 'B'; }, &batch_ids[1]);
  queue.Cancel(&batch_ids[0]);
  EXPECT(Drain(queue) == 5 && order == "BB");

  Add(queue, 3, [&] { order += '.'; });
  EXPECT(queue.NeedsRunner());
  queue.Abandon();
  EXPECT(queue.Collect().size() == 3 && !queue.NeedsRunner() && order == "BB");
}

// UV_THREADPOOL_SIZE says 64, and the pool has one thread.
void OnlySeenThreadsCount() {
  ThreadPool pool(64);
  Queue queue(pool);
  size_t ran = 0;
  Add(queue, 100, [&] {
    OutlastSlice();
    ran++;
  });
  EXPECT(StartAll(queue) == ThreadPool::kDefaultSize);
  pool.CountThread();
  queue.Run();
  queue.Run();
  EXPECT(ran == 2);
  for (size_t i = 0; i < 9; i++) pool.CountThread();
  EXPECT(pool.max_runners() == 11);

  ThreadPool larger_than_expected(1);
  for (size_t i = 0; i < 3; i++) larger_than_expected.CountThread();
  EXPECT(larger_than_expected.max_runners() == 3);
}

// A search through the waiting batches would make this outlast the alarm many times over.
void BatchesAreFoundWithoutASearch() {
  Queue queue(PoolOf<1>());
  const std::vector<char> batch_ids(300000);
  alarm(120);
  for (const char& batch_id : batch_ids)
    Add(
        queue, 1, [] {}, &batch_id);
  for (size_t i = batch_ids.size(); i-- > 1;) queue.Cancel(&batch_ids[i]);
  EXPECT(Drain(queue) == batch_ids.size());
  alarm(0);
}

// Several JS threads add, cancel and collect while their runners work. Each task comes back once.
void NothingIsLostAmongThreads() {
  const auto play = [] {
    Queue queue(PoolOf<4>());
    std::list<std::future<void>> runners;
    std::atomic<size_t> ran{0};
    const char batch_ids[3] = {};
    size_t added = 0;
    size_t collected = 0;
    for (size_t round = 0; round < 300 || !runners.empty(); round++) {
      if (round < 300) {
        Add(
            queue, 20,
            [&] {
              ran++;
              std::this_thread::yield();
            },
            round % 4 == 3 ? nullptr : &batch_ids[round % 4]);
        added += 20;
      }
      if (round % 7 == 0) queue.Cancel(&batch_ids[1]);
      if (round == 200) queue.CancelAll();
      if (!runners.empty() && (round % 3 == 0 || round >= 300)) {
        runners.pop_front();
        collected += queue.Collect().size();
      }
      while (queue.NeedsRunner())
        runners.push_back(std::async(std::launch::async, [&] { queue.Run(); }));
    }
    EXPECT(collected == added && ran > 0 && ran <= added);
  };
  std::thread other(play);
  play();
  other.join();
}

}  // namespace
}  // namespace hpke::test

int main() {
  using namespace hpke::test;
  CallsAndBatchesTakeTurns();
  RunnersLeaveUnlessJsIsBusy();
  AFinishedTaskDoesNotWaitForALongOne();
  TheLastThreadIsLeftFree();
  CancelledTasksComeBackUnrun();
  OnlySeenThreadsCount();
  BatchesAreFoundWithoutASearch();
  NothingIsLostAmongThreads();
  std::printf("queue: passed\n");
}
