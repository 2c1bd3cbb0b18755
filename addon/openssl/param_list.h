// Params builds an OSSL_PARAM list. It points at the caller's bytes and copies nothing.
#pragma once

#include <openssl/params.h>

#include <array>

#include "openssl/bytes.h"

namespace hpke {

class Params {
 public:
  Params& Add(const OSSL_PARAM& param) {
    // The last entry stays zeroed, which ends the list.
    Require(count_ + 1 < list_.size(), "too many parameters", Cause::kInternal);
    list_[count_++] = param;
    return *this;
  }

  // Adds an octet string, unless `value` is empty.
  Params& Bytes(const char* name, ByteView value) {
    if (value.empty()) return *this;
    return Add(
        OSSL_PARAM_construct_octet_string(name, const_cast<uint8_t*>(value.data), value.size));
  }

  // Adds a UTF-8 string, unless `value` is null.
  Params& Text(const char* name, const char* value) {
    if (value == nullptr) return *this;
    return Add(OSSL_PARAM_construct_utf8_string(name, const_cast<char*>(value), 0));
  }

  OSSL_PARAM* get() { return list_.data(); }

 private:
  std::array<OSSL_PARAM, 5> list_{};
  size_t count_ = 0;
};

}  // namespace hpke
