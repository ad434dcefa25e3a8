#include "slotstore/core/world/schema/records/record_layout.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/json_scalars.h"
#include "slotstore/core/world/schema/records/record_syntax.h"

namespace slotstore::internal {
namespace {

// `leaf` has the path, offset and dimensions that lead to `field`.
void CollectLeaves(const RecordField& field, RecordLayout::Leaf leaf,
                   std::vector<RecordLayout::Leaf>& leaves) {
  if (field.kind == RecordField::Kind::kArray) {
    leaf.dimensions.push_back({field.count(), field.element().bytes});
    return CollectLeaves(field.element(), std::move(leaf), leaves);
  }
  for (const RecordField& member : field.members) {
    CollectLeaves(member,
                  {Concat(leaf.path, leaf.path.empty() ? "" : ".", member.name), nullptr,
                   leaf.offset + member.offset, leaf.dimensions},
                  leaves);
  }
  leaf.field = &field;
  if (field.members.empty()) leaves.push_back(std::move(leaf));
}

template <typename... Parts>
absl::Status FieldsDiffer(std::string_view path, const Parts&... parts) {
  return Error(Reason::kWrongType, "the field ", Quote(path), " ", parts...);
}

// A value that only one side has a name for is no contradiction.
absl::Status CheckSameEnumerators(const RecordLayout::Leaf& stored, const RecordField& declared) {
  for (const RecordField::Enumerator& ours : stored.field->enumerators) {
    const RecordField::Enumerator* named = declared.EnumeratorNamed(ours.name);
    const RecordField::Enumerator* theirs =
        named != nullptr ? named : declared.EnumeratorOf(ours.number);
    if (theirs == nullptr || *theirs == ours) continue;
    return FieldsDiffer(stored.path, "has ", ours.name, "=", IntegerText(ours.number),
                        " in the pool, and ", theirs->name, "=", IntegerText(theirs->number),
                        " in the struct");
  }
  return absl::OkStatus();
}

}  // namespace

std::string IntegerText(absl::int128 number) {
  return number < 0 ? Concat(static_cast<int64_t>(number)) : Concat(static_cast<uint64_t>(number));
}

const RecordField* RecordField::MemberNamed(std::string_view wanted) const {
  const auto found = std::ranges::find(members, wanted, &RecordField::name);
  return kind != Kind::kStruct || found == members.end() ? nullptr : &*found;
}

const RecordField::Enumerator* RecordField::EnumeratorNamed(std::string_view wanted) const {
  const auto found = std::ranges::find(enumerators, wanted, &Enumerator::name);
  return found == enumerators.end() ? nullptr : &*found;
}

const RecordField::Enumerator* RecordField::EnumeratorOf(absl::int128 number) const {
  const auto found = std::ranges::find(enumerators, number, &Enumerator::number);
  return found == enumerators.end() ? nullptr : &*found;
}

bool RecordField::CanHold(absl::int128 number) const {
  const absl::int128 values = absl::int128(1) << (kind == Kind::kBool ? 1 : 8 * bytes);
  const absl::int128 least = kind == Kind::kSigned ? -values / 2 : 0;
  return number >= least && number < least + values;
}

absl::int128 RecordField::ReadInteger(const char* at) const {
  const auto read = [at](auto number) -> uint64_t {
    std::memcpy(&number, at, sizeof(number));
    return number;
  };
  const uint64_t bits = bytes == 4   ? read(uint32_t{})
                        : bytes == 8 ? read(uint64_t{})
                        : bytes == 2 ? read(uint16_t{})
                                     : read(uint8_t{});
  if (kind == Kind::kBool) return bits != 0 ? 1 : 0;
  if (kind != Kind::kSigned) return bits;
  const uint32_t unused_bits = 64 - 8 * bytes;
  return static_cast<int64_t>(bits << unused_bits) >> unused_bits;
}

void RecordField::WriteInteger(absl::int128 number, char* at) const {
  const uint64_t bits = absl::Int128Low64(number);
  std::memcpy(at, &bits, bytes);
}

double RecordField::ReadReal(const char* at) const {
  const auto read = [at](auto number) {
    std::memcpy(&number, at, sizeof(number));
    return static_cast<double>(number);
  };
  return bytes == sizeof(float) ? read(float{}) : read(double{});
}

void RecordField::WriteReal(double number, char* at) const {
  const auto write = [at](auto narrowed) { std::memcpy(at, &narrowed, sizeof(narrowed)); };
  bytes == sizeof(float) ? write(static_cast<float>(number)) : write(number);
}

std::string RecordLayout::Leaf::TypeText() const {
  const bool is_text = field->kind == RecordField::Kind::kText;
  std::string text = ScalarTypeName(*field);
  for (const Dimension& dimension : dimensions) text += Concat("[", dimension.count, "]");
  return is_text ? Concat(text, "[", field->bytes, "]") : text;
}

absl::StatusOr<std::shared_ptr<const RecordLayout>> RecordLayout::Parse(std::string_view text) {
  std::string defaults;
  SLOTSTORE_ASSIGN_OR_RETURN(RecordField root, ParseFields(text, defaults));
  auto layout = std::make_shared<const RecordLayout>(std::move(root), std::move(defaults));
  // What the pool stores has to parse again.
  SLOTSTORE_RETURN_IF_ERROR(CheckFieldsLength(layout->text()));
  return layout;
}

RecordLayout::RecordLayout(RecordField root, std::string defaults)
    : root_(std::move(root)),
      defaults_(std::move(defaults)),
      text_(SpellFields(root_, defaults_)),
      shape_(SpellFields(root_, {})),
      shape_hash_(std::hash<std::string>()(shape_)) {
  CollectLeaves(root_, {}, leaves_);
  leaves_by_path_.resize(leaves_.size());
  std::iota(leaves_by_path_.begin(), leaves_by_path_.end(), 0);
  std::ranges::sort(leaves_by_path_,
                    [&](uint32_t a, uint32_t b) { return leaves_[a].path < leaves_[b].path; });
}

std::vector<uint32_t> RecordLayout::RefOffsets() const {
  std::vector<uint32_t> offsets;
  for (const Leaf& leaf : leaves_) {
    if (leaf.field->kind == RecordField::Kind::kRef)
      ForEachElement(leaf, [&](uint32_t offset) { offsets.push_back(offset); });
  }
  std::ranges::sort(offsets);
  return offsets;
}

const RecordLayout::Leaf* RecordLayout::LeafAt(std::string_view path) const {
  const auto found = std::ranges::partition_point(
      leaves_by_path_, [&](uint32_t position) { return leaves_[position].path < path; });
  return found != leaves_by_path_.end() && leaves_[*found].path == path ? &leaves_[*found]
                                                                        : nullptr;
}

absl::StatusOr<RecordLayout::Place> RecordLayout::Find(std::string_view pointer) const {
  if (!pointer.starts_with('/')) {
    return Error(Reason::kInvalidPointer, Quote(pointer),
                 " is not a pointer to a field, such as /stats/hp");
  }
  Place place{&root_, 0};
  for (const absl::string_view piece : absl::StrSplit(Piece(pointer.substr(1)), '/')) {
    const std::string_view step(piece.data(), piece.size());
    if (const RecordField* member = place.field->MemberNamed(step)) {
      place = {member, place.offset + member->offset};
      continue;
    }
    const absl::int128 index = ParsePlainInteger(step).value_or(-1);
    if (place.field->kind != RecordField::Kind::kArray || index < 0 ||
        index >= place.field->count() || IntegerText(index) != step) {
      return Error(Reason::kPointerNotFound, "the record has nothing at ", Quote(pointer));
    }
    const RecordField& element = place.field->element();
    place = {&element, place.offset + static_cast<uint32_t>(index) * element.bytes};
  }
  return place;
}

absl::Status RecordLayout::CheckSameAs(const RecordLayout& declared) const {
  if (shape_ == declared.shape_) return absl::OkStatus();
  for (const Leaf& leaf : declared.leaves_) {
    if (LeafAt(leaf.path) == nullptr)
      return FieldsDiffer(leaf.path, "is in the struct, but not in the pool");
  }
  for (const Leaf& leaf : leaves_) {
    const Leaf* theirs = declared.LeafAt(leaf.path);
    if (theirs == nullptr) return FieldsDiffer(leaf.path, "is in the pool, but not in the struct");
    if (leaf.TypeText() == theirs->TypeText()) continue;
    return FieldsDiffer(leaf.path, "is ", leaf.TypeText(), " in the pool, and ", theirs->TypeText(),
                        " in the struct");
  }
  for (const Leaf& leaf : leaves_) {
    const Leaf& theirs = *declared.LeafAt(leaf.path);
    if (leaf.offset != theirs.offset) {
      return FieldsDiffer(leaf.path, "is at offset ", leaf.offset, " in the pool, and at ",
                          theirs.offset, " in the struct");
    }
    if (leaf.dimensions != theirs.dimensions)
      return FieldsDiffer(leaf.path, "is padded differently in the pool and in the struct");
    SLOTSTORE_RETURN_IF_ERROR(CheckSameEnumerators(leaf, *theirs.field));
  }
  if (bytes() == declared.bytes()) return absl::OkStatus();
  return Error(Reason::kWrongType, "a record has ", bytes(), " bytes in the pool, and the struct ",
               declared.bytes());
}

}  // namespace slotstore::internal
