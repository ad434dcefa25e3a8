// The levels of run-time checking in pools, rings, arenas and block pools.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "slotstore/core/platform/compiler.h"

namespace slotstore {

// How much misuse is caught. A failed check prints its cause and aborts. The level is a template
// argument or an option, never a macro, so one program may mix levels freely.
// docs/guides/embedding.md lists what each level catches.
enum class Checks {
  kFast,     // bounds
  kChecked,  // and generations
  kDebug,    // and owning threads and double releases; free memory is poisoned for ASan
};

namespace internal {

[[noreturn]] SLOTSTORE_COLD void Fail(const char* cause);

inline void Require(bool holds, const char* cause) {
  if (!holds) [[unlikely]]
    Fail(cause);
}

// These do nothing unless the program is linked with AddressSanitizer. They act on the aligned
// 8-byte words that lie wholly in the range, so neighbours that other threads own are not touched.
void Poison(const void* start, size_t bytes);
void Unpoison(const void* start, size_t bytes);

// Never 0 or 1, and never the same for two threads.
uint64_t ThisThread();

// A number that one thread at a time writes and any thread may read.
class SharedWord {
 public:
  SharedWord() = default;
  SharedWord(const SharedWord& other) noexcept : value_(other.get()) {}
  SharedWord& operator=(const SharedWord& other) noexcept {
    set(other.get());
    return *this;
  }

  uint64_t get() const { return value_.load(std::memory_order_relaxed); }
  void set(uint64_t value) { value_.store(value, std::memory_order_relaxed); }
  void Increment() { set(get() + 1); }
  void RaiseTo(uint64_t value) {
    if (value > get()) set(value);
  }

 private:
  std::atomic<uint64_t> value_ = 0;
};

// The thread that something belongs to: the first to enter since it was made or disowned.
class OwningThread {
 public:
  void Enter(const char* cause) {
    if (thread_.get() == 0) thread_.set(ThisThread());
    Require(AdmitsCaller(), cause);
  }
  bool AdmitsCaller() const { return thread_.get() == 0 || thread_.get() == ThisThread(); }
  void Disown() { thread_.set(0); }

 private:
  SharedWord thread_;
};

}  // namespace internal
}  // namespace slotstore
