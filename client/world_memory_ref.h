// Not API: this header is installed only because client/client.h needs it.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace slotstore::internal {

struct WorldMemory;

// One Client's pointer to what it shares with its copies. It can be pointed elsewhere while other
// threads use that Client, and the copies stay where they are. Reading it takes no lock.
class WorldMemoryRef {
 public:
  explicit WorldMemoryRef(std::shared_ptr<WorldMemory> memory) { Reset(std::move(memory)); }
  WorldMemoryRef(const WorldMemoryRef& other) : WorldMemoryRef(other.Share()) {}
  WorldMemoryRef& operator=(const WorldMemoryRef& other) {
    if (this == &other) return *this;
    held_ = {other.Share()};
    current_ = held_.back().get();
    return *this;
  }

  WorldMemory& operator*() const { return *current_; }
  WorldMemory* operator->() const { return current_; }

  void Reset(std::shared_ptr<WorldMemory> memory) {
    const std::lock_guard lock(mutex_);
    current_ = held_.emplace_back(std::move(memory)).get();
  }

 private:
  std::shared_ptr<WorldMemory> Share() const {
    const std::lock_guard lock(mutex_);
    return held_.back();
  }

  std::atomic<WorldMemory*> current_ = nullptr;
  mutable std::mutex mutex_;
  // The current one comes last. Calls that began earlier may still be using the others.
  std::vector<std::shared_ptr<WorldMemory>> held_;
};

}  // namespace slotstore::internal
