// What the benchmark's C programs share.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <string>
#include <vector>

using Bytes = std::vector<uint8_t>;
inline constexpr size_t kTag = 16;
inline constexpr std::array<uint8_t, 5> kInfo{'b', 'e', 'n', 'c', 'h'};

inline void Must(bool held) {
  if (!held) std::abort();
}

template <typename Step>
int64_t Time(int64_t count, Step step) {
  const auto start = std::chrono::steady_clock::now();
  for (int64_t i = 0; i < count; i++) step();
  return std::chrono::nanoseconds(std::chrono::steady_clock::now() - start).count();
}

struct Order {
  std::string work;
  uint16_t kem = 0;
  bool auth = false;
  size_t size = 0;
  size_t threads = 0;
  int64_t count = 0;
};

// Says `greeting`, then answers each line of "WORK KEM AUTH SIZE THREADS COUNT" with the
// nanoseconds it took.
template <typename Run>
void Serve(const char* greeting, Run run) {
  std::cout << greeting << '\n' << std::flush;
  for (Order order; std::cin >> order.work >> order.kem >> order.auth >> order.size >>
                    order.threads >> order.count;) {
    std::cout << run(order) << '\n' << std::flush;
  }
}
