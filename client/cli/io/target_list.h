#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/client/value.h"

namespace slotstore::cli {

// A handle, or @name. The result views `text`.
absl::StatusOr<Target> ParseTarget(std::string_view text);

// The objects that a command's words name. The word "-" stands for the lines of standard input.
class TargetList {
 public:
  // All of them, or LIMIT_EXCEEDED as soon as they are more than one batch can hold.
  static absl::StatusOr<TargetList> Read(const std::vector<std::string>& words);
  // Any number of them, in constant memory: `visit` gets a thousand at a time.
  static absl::Status ReadInPages(const std::vector<std::string>& words,
                                  absl::FunctionRef<absl::Status(const TargetList&)> visit);

  size_t size() const { return size_; }
  // They view this list.
  std::vector<Target> Targets() const;

 private:
  // Text takes less memory than Targets do, which counts when input turns out to be endless. A page
  // holds checked handles and names, each followed by a line feed.
  std::vector<std::string> pages_;
  size_t size_ = 0;
};

}  // namespace slotstore::cli
