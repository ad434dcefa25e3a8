// Converts fixed records. The plan is a list of steps, most of which copy a run of bytes.
#include <algorithm>
#include <cstring>
#include <map>
#include <utility>

#include "slotstore/core/world/migration/conversion.h"
#include "slotstore/core/world/migration/exact_number.h"
#include "slotstore/core/world/schema/records/record_json.h"

namespace slotstore::internal {
namespace {

using Leaf = RecordLayout::Leaf;

// An old field and its successor.
struct LeafPair {
  const Leaf* from;
  const Leaf* to;
  // For named values: each old number's new one, or nothing if its name is gone.
  std::map<absl::int128, std::optional<absl::int128>> numbers;
  bool same_bytes = false;  // of each element
};

struct RecordStep {
  enum class Kind : uint8_t { kCopy, kConvert, kMustBeUnused };

  Kind kind;
  uint32_t pair;  // its place in the plan's list
  uint32_t from;
  uint32_t to;
  uint32_t bytes;
};

struct RecordPlan {
  std::shared_ptr<const RecordLayout> from;
  std::shared_ptr<const RecordLayout> to;
  std::vector<LeafPair> pairs;
  std::vector<RecordStep> steps;
};

absl::Status WouldChange(const LeafPair& pair, const char* value, std::string_view problem) {
  std::string text;
  AppendFieldJson(*pair.from->field, value, text);
  return CannotConvert(pair.from->path, "holds ", Printable(text.substr(0, 100)), problem,
                       pair.to->TypeText());
}

absl::Status ConvertElement(const LeafPair& pair, const char* from, char* to) {
  const RecordField& old = *pair.from->field;
  const RecordField& next = *pair.to->field;
  const auto does_not_fit = [&] { return WouldChange(pair, from, ", which does not fit "); };
  if (old.kind == RecordField::Kind::kText) {
    const std::string_view text = TextIn(old, from);
    if (text.size() > next.bytes) return does_not_fit();
    std::memset(to, 0, next.bytes);
    text.copy(to, text.size());
    return absl::OkStatus();
  }
  const ExactNumber number = old.kind == RecordField::Kind::kReal
                                 ? ExactNumber(old.ReadReal(from))
                                 : ExactNumber(old.ReadInteger(from));
  if (next.kind == RecordField::Kind::kReal) {
    const std::optional<double> real = number.AsReal(next.bytes == sizeof(float));
    if (!real) return does_not_fit();
    next.WriteReal(*real, to);
    return absl::OkStatus();
  }
  std::optional<absl::int128> integer = number.AsInteger();
  if (integer && !pair.numbers.empty()) {
    const auto named = pair.numbers.find(*integer);
    if (named != pair.numbers.end() ? !named->second : next.EnumeratorOf(*integer) != nullptr)
      return WouldChange(pair, from, ", which has no counterpart among the values of the new ");
    if (named != pair.numbers.end()) integer = named->second;
  }
  if (!integer || !next.CanHold(*integer)) return does_not_fit();
  next.WriteInteger(*integer, to);
  return absl::OkStatus();
}

class RecordConversion final : public Conversion {
 public:
  RecordConversion(Summary summary, RecordPlan plan)
      : Conversion(std::move(summary)), plan_(std::move(plan)) {}

  absl::Status Convert(std::string_view value, std::string& converted) const override {
    converted = plan_.to->defaults();
    for (const RecordStep& step : plan_.steps) {
      if (step.kind == RecordStep::Kind::kCopy) {
        std::memcpy(&converted[step.to], &value[step.from], step.bytes);
      } else if (step.kind == RecordStep::Kind::kConvert) {
        SLOTSTORE_RETURN_IF_ERROR(
            ConvertElement(plan_.pairs[step.pair], &value[step.from], &converted[step.to]));
      } else if (!IsUnused(step, value)) {
        return WouldChange(plan_.pairs[step.pair], &value[step.from], " beyond the end of ");
      }
    }
    return absl::OkStatus();
  }

 private:
  bool IsUnused(const RecordStep& step, std::string_view value) const {
    const std::string_view element = value.substr(step.from, step.bytes);
    return element.find_first_not_of('\0') == std::string_view::npos ||
           element == std::string_view(plan_.from->defaults()).substr(step.from, step.bytes);
  }

  const RecordPlan plan_;
};

class RecordPlanner {
 public:
  RecordPlanner(RecordPlan plan, const FieldChanges& changes)
      : plan_(std::move(plan)), changes_(changes) {}

  absl::StatusOr<std::unique_ptr<const Conversion>> Run() && {
    for (const Leaf& old : plan_.from->leaves()) SLOTSTORE_RETURN_IF_ERROR(Match(old));
    for (const Leaf& next : plan_.to->leaves()) {
      if (!sources_.contains(&next))
        Note(Concat("add ", next.path, " as ", next.TypeText(), " with ",
                    DefaultOf(*plan_.to, next)));
    }
    if (plan_.from->bytes() != plan_.to->bytes() && summary_.keeps_values())
      Note(Concat("pad the record to ", plan_.to->bytes(), " bytes"));
    return std::make_unique<const RecordConversion>(std::move(summary_), std::move(plan_));
  }

 private:
  static std::string DefaultOf(const RecordLayout& layout, const Leaf& leaf) {
    std::string text;
    AppendFieldJson(*leaf.field, &layout.defaults()[leaf.offset], text);
    return text;
  }

  void Note(std::string difference, bool rewrites = true) {
    if (rewrites && summary_.keeps_values()) summary_.why_rewritten = difference;
    summary_.differences.push_back(std::move(difference));
  }

  absl::Status Match(const Leaf& old) {
    const std::optional<std::string> path = changes_.Follow(old.path);
    if (!path) {
      Note("drop " + old.path);
      return absl::OkStatus();
    }
    const Leaf* next = plan_.to->LeafAt(*path);
    if (next == nullptr) {
      return CannotConvert(old.path, "would be lost, since the new type has no ", Quote(*path),
                           "; rename it, or drop it by name");
    }
    if (const auto [earlier, added] = sources_.emplace(next, &old); !added) {
      return CannotConvert(old.path, "and ", Quote(earlier->second->path), " would both become ",
                           Quote(next->path));
    }
    const bool convertible = old.field->kind == next->field->kind ||
                             (old.field->is_number() && next->field->is_number());
    if (!convertible || old.dimensions.size() != next->dimensions.size())
      return CannotConvert(old.path, "cannot change from ", old.TypeText(), " to ",
                           next->TypeText());

    if (old.path != next->path) Note(Concat("rename ", old.path, " to ", next->path), false);
    if (old.TypeText() != next->TypeText()) {
      Note(Concat("change ", next->path, " from ", old.TypeText(), " to ", next->TypeText()));
    } else if (old.offset != next->offset || old.dimensions != next->dimensions) {
      Note(Concat("move ", next->path, " from offset ", old.offset, " to ", next->offset));
    } else if (DefaultOf(*plan_.from, old) != DefaultOf(*plan_.to, *next)) {
      Note(Concat("give ", next->path, " the default ", DefaultOf(*plan_.to, *next)), false);
    }
    LeafPair& pair = plan_.pairs.emplace_back(LeafPair{&old, next});
    pair.same_bytes =
        old.field->kind == next->field->kind && old.field->bytes == next->field->bytes;
    if (!next->field->enumerators.empty()) MatchEnumerators(pair);
    AddSteps(pair, 0, old.offset, next->offset);
    return absl::OkStatus();
  }

  void MatchEnumerators(LeafPair& pair) {
    const RecordField& next = *pair.to->field;
    for (const auto& [name, number] : pair.from->field->enumerators) {
      const std::optional<std::string> path = changes_.Follow(JoinPath(pair.from->path, name));
      const RecordField::Enumerator* successor =
          path ? next.EnumeratorNamed(LastNameOf(*path)) : nullptr;
      // An object that holds a dropped value gets the field's default.
      std::optional<absl::int128> becomes;
      if (!path) becomes = next.ReadInteger(&plan_.to->defaults()[pair.to->offset]);
      if (successor != nullptr) becomes = successor->number;
      pair.numbers.emplace(number, becomes);
      if (becomes == number) continue;
      pair.same_bytes = false;
      Note(successor == nullptr ? Concat("remove the value ", name, " of ", pair.to->path)
                                : Concat("renumber the value ", name, " of ", pair.to->path));
    }
  }

  // `to` is absent for the elements past the end of an array that has shrunk.
  void AddSteps(const LeafPair& pair, size_t depth, uint32_t from, std::optional<uint32_t> to) {
    if (depth < pair.from->dimensions.size()) {
      const RecordLayout::Dimension old = pair.from->dimensions[depth];
      const RecordLayout::Dimension next = pair.to->dimensions[depth];
      for (uint32_t i = 0; i < old.count; ++i) {
        AddSteps(pair, depth + 1, from + i * old.stride,
                 to && i < next.count ? std::optional(*to + i * next.stride) : std::nullopt);
      }
      return;
    }
    const RecordStep step{!to               ? RecordStep::Kind::kMustBeUnused
                          : pair.same_bytes ? RecordStep::Kind::kCopy
                                            : RecordStep::Kind::kConvert,
                          static_cast<uint32_t>(plan_.pairs.size() - 1), from, to.value_or(0),
                          pair.from->field->bytes};
    RecordStep* last = plan_.steps.empty() ? nullptr : &plan_.steps.back();
    if (last != nullptr && last->kind == RecordStep::Kind::kCopy && step.kind == last->kind &&
        last->from + last->bytes == step.from && last->to + last->bytes == step.to) {
      last->bytes += step.bytes;
    } else {
      plan_.steps.push_back(step);
    }
  }

  RecordPlan plan_;
  const FieldChanges& changes_;
  Conversion::Summary summary_;
  std::map<const Leaf*, const Leaf*> sources_;  // by their successors
};

}  // namespace

absl::StatusOr<std::unique_ptr<const Conversion>> PlanRecordConversion(
    std::shared_ptr<const RecordLayout> from, std::shared_ptr<const RecordLayout> to,
    const FieldChanges& changes) {
  return RecordPlanner({std::move(from), std::move(to)}, changes).Run();
}

}  // namespace slotstore::internal
