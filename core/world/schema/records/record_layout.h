#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/numeric/int128.h>
#include <absl/status/statusor.h>

namespace slotstore::internal {

// One field of a fixed record, one element of an array, or the record itself.
struct RecordField {
  enum class Kind : uint8_t { kBool, kSigned, kUnsigned, kReal, kRef, kText, kArray, kStruct };
  struct Enumerator {
    bool operator==(const Enumerator&) const = default;

    std::string name;
    absl::int128 number;
  };

  bool is_integer() const { return kind == Kind::kSigned || kind == Kind::kUnsigned; }
  bool is_number() const { return kind <= Kind::kReal; }
  // For an array.
  const RecordField& element() const { return members.front(); }
  uint32_t count() const { return bytes / element().bytes; }
  // All three give null if there is none.
  const RecordField* MemberNamed(std::string_view wanted) const;
  const Enumerator* EnumeratorNamed(std::string_view wanted) const;
  const Enumerator* EnumeratorOf(absl::int128 number) const;

  // For a field that is a number. `at` points at the field itself, at any alignment.
  bool CanHold(absl::int128 number) const;
  absl::int128 ReadInteger(const char* at) const;
  void WriteInteger(absl::int128 number, char* at) const;
  double ReadReal(const char* at) const;
  void WriteReal(double number, char* at) const;

  std::string name;
  Kind kind = Kind::kStruct;
  uint32_t offset = 0;  // within its struct
  uint32_t bytes = 0;
  uint32_t alignment = 1;               // that C would give it
  std::vector<RecordField> members;     // of a struct; an array has its element here
  std::vector<Enumerator> enumerators;  // of an integer whose values have names
};

// The fields of a fixed record. Immutable, so threads may share it.
class RecordLayout {
 public:
  struct Dimension {
    bool operator==(const Dimension&) const = default;

    uint32_t count;
    uint32_t stride;
  };
  // A field that has no fields of its own. Inside arrays it stands for all of its elements.
  struct Leaf {
    // Such as "u16[8]".
    std::string TypeText() const;

    std::string path;  // such as "slots.count"
    const RecordField* field;
    uint32_t offset;                    // of the first element, within the record
    std::vector<Dimension> dimensions;  // the outermost first
  };
  struct Place {
    const RecordField* field;
    uint32_t offset;  // within the record
  };

  // From the spelling in v1::Pool::fields. INVALID_SCHEMA or LIMIT_EXCEEDED name the field.
  static absl::StatusOr<std::shared_ptr<const RecordLayout>> Parse(std::string_view text);
  // `defaults` is a whole record.
  RecordLayout(RecordField root, std::string defaults);
  RecordLayout(const RecordLayout&) = delete;

  const RecordField& root() const { return root_; }
  uint32_t bytes() const { return root_.bytes; }
  // The record in which every field has its default.
  const std::string& defaults() const { return defaults_; }
  // The one spelling of the fields, which Parse reads back.
  const std::string& text() const { return text_; }
  // The same without the defaults, and a hash of that.
  const std::string& shape() const { return shape_; }
  size_t shape_hash() const { return shape_hash_; }
  const std::vector<Leaf>& leaves() const { return leaves_; }
  // Ascending.
  std::vector<uint32_t> RefOffsets() const;
  size_t memory_bytes() const { return bytes() + 2 * text_.size() + 256 * leaves_.size(); }

  // Null if there is none.
  const Leaf* LeafAt(std::string_view path) const;
  // What a JSON Pointer leads to. INVALID_POINTER or POINTER_NOT_FOUND if it leads nowhere.
  absl::StatusOr<Place> Find(std::string_view pointer) const;
  // WRONG_TYPE, naming the field, unless a struct with the `declared` fields reads these records
  // right.
  absl::Status CheckSameAs(const RecordLayout& declared) const;

 private:
  RecordField root_;
  std::string defaults_;
  std::string text_;
  std::string shape_;
  size_t shape_hash_;
  std::vector<Leaf> leaves_;
  std::vector<uint32_t> leaves_by_path_;  // positions in leaves_
};

// Calls visit(offset) for each element of a leaf, in order.
template <typename Visit>
void ForEachElement(const RecordLayout::Leaf& leaf, Visit visit, size_t depth = 0,
                    uint32_t from_first = 0) {
  if (depth == leaf.dimensions.size()) return visit(leaf.offset + from_first);
  for (uint32_t i = 0; i < leaf.dimensions[depth].count; ++i)
    ForEachElement(leaf, visit, depth + 1, from_first + i * leaf.dimensions[depth].stride);
}

// The text in a field of the kind kText, which ends at its first NUL.
inline std::string_view TextIn(const RecordField& field, const char* at) {
  const std::string_view all(at, field.bytes);
  return all.substr(0, all.find('\0'));
}

// A number that a field can hold, in decimal.
std::string IntegerText(absl::int128 number);

}  // namespace slotstore::internal
