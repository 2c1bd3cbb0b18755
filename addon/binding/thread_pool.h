// A ThreadPool tracks the size of libuv's thread pool, which all JS threads of a process share.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>

namespace hpke::binding {

// libuv does not tell its pool's size, and UV_THREADPOOL_SIZE may have been set after libuv read
// it. So the size is the number of threads that have run our work.
class ThreadPool {
 public:
  static constexpr size_t kDefaultSize = 4;

  // `expected_size` only decides whether to look for more threads.
  explicit ThreadPool(size_t expected_size) : expected_size_(expected_size) {}

  // Each pool thread calls this once, before its first task.
  void CountThread() { size_++; }

  size_t size() const { return size_; }

  // Returns how many runners may exist. While more threads are expected, one extra runner can find
  // another thread.
  size_t max_runners() const {
    const size_t known = size_;
    if (known >= expected_size_) return known;
    return std::max(known + 1, std::min(expected_size_, kDefaultSize));
  }

 private:
  const size_t expected_size_;
  std::atomic<size_t> size_{0};
};

}  // namespace hpke::binding
