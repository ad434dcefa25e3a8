// A small value that one thread publishes and others read without a lock.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <thread>
#include <type_traits>

namespace slotstore {

// A value that one thread at a time writes and any number read. The writer never waits; a reader
// tries again until it has a copy that no write overlapped.
template <typename T>
class Seqlock {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  // Starts with the value T{}.
  Seqlock() { Store(T{}); }

  // Replaces the value without waiting. Two threads must not call it at once.
  void Store(const T& value) {
    Words words{};
    std::memcpy(words.data(), &value, sizeof(T));
    const uint64_t sequence = sequence_.load(std::memory_order_relaxed);
    sequence_.store(sequence + 1, std::memory_order_relaxed);
    // Release on each word orders it after the odd sequence number without a fence.
    for (size_t i = 0; i < kWords; ++i) words_[i].store(words[i], std::memory_order_release);
    sequence_.store(sequence + 2, std::memory_order_release);
  }

  // Returns a copy of the value, never a mixture of two writes. Any thread may call it. It yields
  // and tries again for as long as writes overlap it.
  T Load() const {
    for (;; std::this_thread::yield()) {
      const uint64_t sequence = sequence_.load(std::memory_order_acquire);
      Words words;
      for (size_t i = 0; i < kWords; ++i) words[i] = words_[i].load(std::memory_order_acquire);
      if (sequence % 2 != 0 || sequence != sequence_.load(std::memory_order_relaxed)) continue;
      T value;
      std::memcpy(static_cast<void*>(&value), words.data(), sizeof(T));
      return value;
    }
  }

 private:
  static constexpr size_t kWords = (sizeof(T) + 7) / 8;
  using Words = std::array<uint64_t, kWords>;

  std::atomic<uint64_t> sequence_ = 0;
  std::array<std::atomic<uint64_t>, kWords> words_;
};

}  // namespace slotstore
