#include "slotstore/tests/cluster/history.h"

#include <algorithm>
#include <set>

#include "slotstore/core/contract/error.h"

namespace slotstore::test {
namespace {

class Checker {
 public:
  explicit Checker(const History& history) : history_(history) {
    CheckWrites();
    CheckObjects();
    CheckReads();
    CheckWatch();
  }
  std::vector<std::string> found;

 private:
  template <typename... Parts>
  void Report(const std::string& kind, const Parts&... parts) {
    if (++counts_[kind] <= 3) found.push_back(internal::Concat(kind, ": ", parts...));
  }

  void CheckWrites() {
    std::set<uint64_t> issued;
    for (const History::Write& write : history_.writes) {
      if (write.destroys) destroyed_[write.handle.bits()] = write.revision != 0;
      if (write.revision == 0) continue;
      if (!by_revision_.emplace(write.revision, write.handle).second)
        Report("revision given twice", write.revision);
      if (!write.destroys && !issued.insert(write.handle.bits()).second)
        Report("handle issued twice", ToString(write.handle));
    }
  }

  void CheckObjects() {
    std::set<std::string> values;
    for (const auto& [bits, value] : history_.objects_at_end) {
      if (!values.insert(value).second) Report("write applied twice", value);
      if (destroyed_.contains(bits) && destroyed_.at(bits))
        Report("write lost", "the destroy of ", value);
    }
    for (const History::Write& write : history_.writes) {
      if (write.destroys || write.revision == 0 || destroyed_.contains(write.handle.bits()))
        continue;
      const auto object = history_.objects_at_end.find(write.handle.bits());
      if (object == history_.objects_at_end.end() || object->second != write.value)
        Report("write lost", write.value);
    }
  }

  // No read may show less than anybody had been shown when it began.
  void CheckReads() {
    std::vector<std::pair<History::Time, uint64_t>> shown;
    shown.reserve(history_.writes.size() + history_.reads.size());
    for (const History::Write& write : history_.writes)
      shown.emplace_back(write.ended, write.revision);
    for (const History::Read& read : history_.reads) shown.emplace_back(read.ended, read.revision);
    std::sort(shown.begin(), shown.end());
    for (size_t i = 1; i < shown.size(); ++i)
      shown[i].second = std::max(shown[i].second, shown[i - 1].second);
    for (const History::Read& read : history_.reads) {
      const auto later =
          std::lower_bound(shown.begin(), shown.end(), std::pair(read.began, uint64_t{0}));
      if (later != shown.begin() && read.revision < std::prev(later)->second)
        Report("stale read", read.revision, " after ", std::prev(later)->second);
    }
    if (!shown.empty() && shown.back().second > history_.revision_at_end)
      Report("write lost", "revision ", shown.back().second);
  }

  void CheckWatch() {
    uint64_t reached = 0;
    for (const History::Event& event : history_.events) {
      if (event.snapshot ? event.revision < reached : event.revision != reached + 1)
        Report("watch gap", event.revision, " after ", reached);
      reached = event.revision;
      const auto write = by_revision_.find(event.revision);
      if (!event.snapshot && write != by_revision_.end() && write->second != event.handle)
        Report("watch differs", "at ", event.revision);
    }
    if (reached != history_.revision_at_end) Report("watch gap", "it ends at ", reached);
  }

  const History& history_;
  std::map<std::string, int> counts_;
  std::map<uint64_t, AnyHandle> by_revision_;
  std::map<uint64_t, bool> destroyed_;  // by handle: whether that was acknowledged
};

}  // namespace

std::vector<std::string> Violations(const History& history) { return Checker(history).found; }

}  // namespace slotstore::test
