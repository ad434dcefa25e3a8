#include "slotstore/client/cli/io/target_list.h"

#include <utility>

#include "slotstore/client/cli/io/input.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

constexpr size_t kTargetsPerPage = 1000;

}  // namespace

absl::StatusOr<Target> ParseTarget(std::string_view text) {
  if (text.starts_with('@')) {
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("object", text.substr(1)));
    return Target::Named(text.substr(1));
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, ParseHandle(text));
  return handle;
}

absl::Status TargetList::ReadInPages(const std::vector<std::string>& words,
                                     absl::FunctionRef<absl::Status(const TargetList&)> visit) {
  TargetList page;
  std::string& text = page.pages_.emplace_back();
  const auto pass_on = [&] {
    absl::Status status = visit(page);
    text.clear();
    page.size_ = 0;
    return status;
  };
  const auto add = [&](std::string_view target) {
    text.append(target).push_back('\n');
    return ++page.size_ < kTargetsPerPage ? absl::OkStatus() : pass_on();
  };
  const auto add_line = [&](std::string_view line, size_t number) {
    if (Trimmed(line).empty()) return absl::OkStatus();
    // A name may end in a space, and a handle may not.
    line.remove_prefix(Trimmed(line).data() - line.data());
    if (!line.starts_with('@')) line = Trimmed(line);
    const absl::Status valid = ParseTarget(line).status();
    return valid.ok() ? add(line) : internal::WithContext(valid, internal::Concat("line ", number));
  };

  bool read_input = false;
  for (const std::string& word : words) {
    if (word != "-") {
      SLOTSTORE_RETURN_IF_ERROR(ParseTarget(word).status());
      SLOTSTORE_RETURN_IF_ERROR(add(word));
    } else if (!std::exchange(read_input, true)) {
      SLOTSTORE_RETURN_IF_ERROR(ReadLines(word, limits::kTargetLineBytes, add_line));
    }
  }
  return page.size_ == 0 ? absl::OkStatus() : pass_on();
}

absl::StatusOr<TargetList> TargetList::Read(const std::vector<std::string>& words) {
  TargetList list;
  size_t bytes = 0;
  SLOTSTORE_RETURN_IF_ERROR(ReadInPages(words, [&](const TargetList& page) {
    bytes += list.pages_.emplace_back(page.pages_.front()).size();
    list.size_ += page.size_;
    if (list.size_ <= limits::kBatchObjects && bytes <= limits::kBatchBytes)
      return absl::OkStatus();
    return internal::Error(Reason::kLimitExceeded, "the list is longer than the limit of ",
                           limits::kBatchObjects, " objects or ", limits::kBatchBytes,
                           " bytes; split it");
  }));
  return list;
}

std::vector<Target> TargetList::Targets() const {
  std::vector<Target> targets;
  targets.reserve(size_);
  for (std::string_view rest : pages_) {
    while (!rest.empty()) {
      const std::string_view line = rest.substr(0, rest.find('\n'));
      targets.push_back(*ParseTarget(line));
      rest.remove_prefix(line.size() + 1);
    }
  }
  return targets;
}

}  // namespace slotstore::cli
