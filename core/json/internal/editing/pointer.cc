#include "slotstore/core/json/internal/editing/pointer.h"

#include <algorithm>
#include <charconv>
#include <optional>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/internal/errors.h"

namespace slotstore::json::internal {
namespace {

absl::Status CheckSyntax(std::string_view pointer) {
  const auto invalid = [&](std::string_view why) {
    return Error(Reason::kInvalidPointer, "the pointer ", Quote(pointer), " ", why);
  };
  if (!pointer.empty() && pointer[0] != '/') return invalid("must be empty or start with '/'");
  if (!slotstore::internal::IsUtf8(pointer)) return invalid("is not UTF-8");
  for (size_t at = pointer.find('~'); at != std::string_view::npos;
       at = pointer.find('~', at + 1)) {
    const std::string_view escape = pointer.substr(at, 2);
    if (escape != "~0" && escape != "~1") return invalid("has a '~' that is not ~0 or ~1");
  }
  return absl::OkStatus();
}

void Unescape(std::string_view step, std::string& key) {
  key.clear();
  for (size_t i = 0; i < step.size(); ++i) {
    if (step[i] != '~') {
      key += step[i];
    } else {
      key += step[++i] == '0' ? '~' : '/';
    }
  }
}

std::optional<size_t> ParseIndex(std::string_view step, size_t array_size) {
  if (step == "-") return array_size;
  const char* const first = step.data();
  const char* const last = first + step.size();
  size_t index = 0;
  const auto [end, error] = std::from_chars(first, last, index);
  const bool leading_zero = step.size() > 1 && step[0] == '0';
  if (error != std::errc() || end != last || leading_zero || index > array_size) return {};
  return index;
}

// `parent_end` is where the step that failed begins.
absl::Status NotFound(const Storage& storage, std::string_view pointer, size_t parent_end,
                      Cell parent, std::string_view key) {
  std::string why = "is not an array or an object";
  if (parent.type() == Type::kObject) why = Concat("has no member ", Quote(key));
  if (parent.type() == Type::kArray) {
    why = Concat("has no element ", Quote(key), "; its length is ", storage.Size(parent.token()));
  }
  const std::string where = parent_end == 0 ? "the document" : Quote(pointer.substr(0, parent_end));
  return Error(Reason::kPointerNotFound, "nothing is at ", Quote(pointer), ": ", where, " ", why);
}

// `place` starts at the root.
absl::Status Follow(const Storage& storage, std::string_view pointer, bool may_be_vacant,
                    Place& place) {
  SLOTSTORE_RETURN_IF_ERROR(CheckSyntax(pointer));
  for (size_t start = 0; start < pointer.size();) {
    const size_t end = std::min(pointer.find('/', start + 1), pointer.size());
    Unescape(pointer.substr(start + 1, end - start - 1), place.key);
    const Cell parent = std::exchange(place.value, Cell());
    bool addable = false;
    if (parent.type() == Type::kObject) {
      place.value = storage.objects().Find(parent.token(), storage.FindString(place.key));
      addable = true;
    } else if (parent.type() == Type::kArray) {
      const size_t size = storage.Size(parent.token());
      const std::optional<size_t> index = ParseIndex(place.key, size);
      addable = index.has_value();
      place.index = index.value_or(size);
      if (place.index < size) place.value = storage.arrays().At(parent.token(), place.index);
    }
    if (!place.value.valid() && !(may_be_vacant && addable && end == pointer.size())) {
      return NotFound(storage, pointer, start, parent, place.key);
    }
    place.ancestors.push_back(parent.token());
    start = end;
  }
  return absl::OkStatus();
}

absl::StatusOr<Place> PlaceOf(const Storage& storage, Cell root, std::string_view pointer,
                              bool may_be_vacant) {
  absl::StatusOr<Place> place(absl::in_place);
  place->value = root;
  if (absl::Status status = Follow(storage, pointer, may_be_vacant, *place); !status.ok()) {
    place = std::move(status);
  }
  return place;
}

}  // namespace

absl::StatusOr<Place> Locate(const Storage& storage, Cell root, std::string_view pointer) {
  return PlaceOf(storage, root, pointer, /*may_be_vacant=*/true);
}

absl::StatusOr<Place> LocateValue(const Storage& storage, Cell root, std::string_view pointer) {
  return PlaceOf(storage, root, pointer, /*may_be_vacant=*/false);
}

void AppendStep(std::string_view key, std::string& pointer) {
  pointer += '/';
  pointer += slotstore::internal::EscapedPointerStep(key);
}

}  // namespace slotstore::json::internal
