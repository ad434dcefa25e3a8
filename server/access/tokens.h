#pragma once

#include <array>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/access/caller.h"

namespace slotstore::internal {

// The bearer tokens that a server knows. docs/guides/access.md describes their file. Only their
// hashes are kept, and no error quotes the file. Thread-safe.
class Tokens {
 public:
  // Replaces them all. After an error they are as they were.
  absl::Status Load(std::string_view file_text);
  size_t size() const;

  // For a call's token, which is empty if it has none. It follows later loads, and must not outlive
  // this.
  std::unique_ptr<Caller> CallerWith(std::string_view token) const;

 private:
  class Bearer;
  using Hash = std::array<unsigned char, 32>;
  struct Grant {
    Hash token{};
    std::string name;
    Right right = Right::kNone;
    bool replicates = false;
    std::vector<std::string> worlds;  // names, or prefixes ending in "*"; empty is all
    std::vector<std::string> pools;   // empty is all
  };
  using Grants = std::vector<Grant>;

  static Hash HashOf(std::string_view token);
  static absl::StatusOr<Grant> ParseGrant(std::string_view line);
  std::shared_ptr<const Grants> grants() const;

  mutable Mutex mutex_;
  std::shared_ptr<const Grants> grants_ ABSL_GUARDED_BY(mutex_) = std::make_shared<Grants>();
};

}  // namespace slotstore::internal
