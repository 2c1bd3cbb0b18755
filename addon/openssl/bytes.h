// This unit has views of bytes, and the one buffer type that secrets live in.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <string_view>
#include <utility>

#include "openssl/failure.h"

namespace hpke {

// A Span points at bytes that someone else owns. Every slice is bounds-checked.
template <typename Byte>
struct Span {
  Byte* data = nullptr;
  size_t size = 0;

  bool empty() const { return size == 0; }

  Span First(size_t count) const {
    Require(count <= size, "a slice is out of bounds");
    return {data, count};
  }

  Span From(size_t offset) const {
    Require(offset <= size, "a slice is out of bounds");
    return {data + offset, size - offset};
  }

  operator Span<const Byte>() const { return {data, size}; }
};

using ByteView = Span<const uint8_t>;
using ByteSpan = Span<uint8_t>;
using Pieces = std::initializer_list<ByteView>;

inline ByteView View(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

// Copies to the front of `to`, and returns the part of `to` that follows.
inline ByteSpan Copy(ByteSpan to, ByteView from) {
  const ByteSpan rest = to.From(from.size);
  if (!from.empty()) std::memcpy(to.data, from.data, from.size);
  return rest;
}

// Equal and IsZero take the same time whatever the bytes are.
bool Equal(ByteView a, ByteView b);
bool IsZero(ByteView bytes);

void Wipe(ByteSpan bytes);

// Hints that memory is about to be written whole, by asking for huge pages. Page faults, and not
// encryption, take most of the time that it takes to fill a large new buffer.
void ExpectWrite(ByteSpan bytes);

// SecretBytes owns its bytes and wipes them when they are freed. They start uninitialised.
class SecretBytes {
 public:
  SecretBytes() = default;
  explicit SecretBytes(size_t size);
  SecretBytes(SecretBytes&& other) noexcept : bytes_(std::exchange(other.bytes_, {})) {}
  SecretBytes& operator=(SecretBytes&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~SecretBytes();

  static SecretBytes Join(Pieces pieces);
  static SecretBytes Random(size_t size);

  size_t size() const { return bytes_.size; }
  uint8_t* data() { return bytes_.data; }
  ByteSpan span() { return bytes_; }
  ByteView view() const { return bytes_; }

 private:
  ByteSpan bytes_;
};

}  // namespace hpke
