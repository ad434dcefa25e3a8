#include <cmath>
#include <string>
#include <utility>

#include "slotstore/core/json/internal/editing/operations.h"
#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/text/parser.h"
#include "slotstore/core/json/internal/text/writer.h"

namespace slotstore::json::internal {
namespace {

// Converts the float, because converting the integer would round it.
bool SameNumber(Integer integer, double number) {
  if (number != std::trunc(number) || number < -0x1p63 || number >= 0x1p64) return false;
  const uint64_t bits = number < 0 ? static_cast<int64_t>(number) : static_cast<uint64_t>(number);
  return integer == Integer{bits, number < 0};
}

// For two values that are not both arrays or both objects.
bool SameScalar(const Storage& storage, Cell a, Cell b) {
  if (a.type() == Type::kFloat) std::swap(a, b);
  if (b.type() != Type::kFloat) return a.token() == b.token();
  if (a.type() == Type::kFloat) return storage.FloatOf(a) == storage.FloatOf(b);
  return a.type() == Type::kInteger && SameNumber(storage.IntegerOf(a.token()), storage.FloatOf(b));
}

// Equality as "test" has it: numbers by value, and members in any order.
bool Matches(const Storage& storage, Cell expected, Cell actual) {
  absl::InlinedVector<std::pair<Cell, Cell>, 8> pending = {{expected, actual}};
  while (!pending.empty()) {
    const auto [a, b] = pending.back();
    pending.pop_back();
    if (!IsContainer(a.token()) || a.type() != b.type()) {
      if (!SameScalar(storage, a, b)) return false;
      continue;
    }
    if (storage.Size(a.token()) != storage.Size(b.token())) return false;
    uint64_t a_cursor = 0;
    uint64_t b_cursor = 0;
    for (Member member; (member = storage.Next(a.token(), a_cursor)).value.valid();) {
      pending.emplace_back(member.value, a.type() == Type::kArray
                                             ? storage.arrays().Next(b.token(), b_cursor)
                                             : storage.objects().Find(b.token(), member.key));
    }
  }
  return true;
}

class PatchRunner {
 public:
  explicit PatchRunner(Editor& editor) : editor_(editor), storage_(editor.storage()) {}

  absl::Status Apply(Cell operation) {
    if (operation.type() != Type::kObject)
      return Error(Reason::kInvalidPatch, "it is not an object");
    operation_ = operation.token();
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view op, StringField("op"));
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view path, StringField("path"));
    if (op == "add" || op == "replace" || op == "test") {
      SLOTSTORE_ASSIGN_OR_RETURN(const Token value, Field("value"));
      SLOTSTORE_ASSIGN_OR_RETURN(
          const Place place, (op == "add" ? Locate : LocateValue)(storage_, editor_.root(), path));
      if (op == "add") return editor_.Add(place, value);
      if (op == "replace") return editor_.Replace(place, value);
      if (Matches(storage_, value, place.value)) return absl::OkStatus();
      return Error(Reason::kPatchTestFailed, "the value at ", Quote(path), " is not the one given");
    }
    if (op == "remove") {
      SLOTSTORE_ASSIGN_OR_RETURN(const Place place, LocateValue(storage_, editor_.root(), path));
      return editor_.Remove(place);
    }
    if (op == "move" || op == "copy") {
      SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view from, StringField("from"));
      SLOTSTORE_ASSIGN_OR_RETURN(const Place source, LocateValue(storage_, editor_.root(), from));
      return op == "move" ? Move(source, from, path) : Copy(source.value, path);
    }
    return Error(Reason::kInvalidPatch, Quote(op),
                 " is not one of add, remove, replace, move, copy and test");
  }

 private:
  absl::StatusOr<Token> Field(std::string_view name) const {
    const Token value = storage_.objects().Find(operation_, storage_.FindString(name));
    if (value == Token::kInvalid) return Error(Reason::kInvalidPatch, Quote(name), " is missing");
    return value;
  }

  absl::StatusOr<std::string_view> StringField(std::string_view name) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const Token value, Field(name));
    if (TypeOf(value) == Type::kString) return storage_.StringOf(value);
    return Error(Reason::kInvalidPatch, Quote(name), " is not a string");
  }

  // A place has one spelling only, so pointers can be compared as text.
  absl::Status Move(const Place& source, std::string_view from, std::string_view path) {
    if (path == from) return absl::OkStatus();
    if (path.starts_with(from) && path[from.size()] == '/') {
      return Error(Reason::kInvalidPatch, Quote(from), " cannot be moved into itself");
    }
    // Every pointer is inside the root, so this one is malformed.
    if (source.ancestors.empty()) return Locate(storage_, editor_.root(), path).status();
    return editor_.Move(source, path);
  }

  // Going through text measures the value before anything is built, and gives the copy the
  // smallest layout whatever the original has been through.
  absl::Status Copy(Cell value, std::string_view path) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Place place, Locate(storage_, editor_.root(), path));
    std::string text;
    AppendText(storage_, value, text);
    // The journal keeps every copy that a later operation removes, so the size of the document
    // does not bound the work or the memory.
    copied_bytes_ += text.size();
    if (copied_bytes_ > limits::kDocumentBytes) return TooLarge("the patch copies", copied_bytes_);
    if (!IsContainer(value.token())) return editor_.Add(place, value);

    SLOTSTORE_ASSIGN_OR_RETURN(const ParsedText parsed,
                               ParsedText::Read(text, storage_.room_bytes()));
    SLOTSTORE_ASSIGN_OR_RETURN(const Token copy, parsed.Build(storage_));
    absl::Status status = editor_.Add(place, copy);
    storage_.Release(copy);
    return status;
  }

  Editor& editor_;
  Storage& storage_;
  Token operation_ = Token::kInvalid;
  size_t copied_bytes_ = 0;
};

}  // namespace

absl::Status RunJsonPatch(Editor& editor, Token patch) {
  if (TypeOf(patch) != Type::kArray) {
    return Error(Reason::kInvalidPatch, "a JSON Patch is an array of operations");
  }
  const Arrays& arrays = editor.storage().arrays();
  PatchRunner runner(editor);
  for (size_t i = 0; i < arrays.Size(patch); ++i) {
    absl::Status status = runner.Apply(arrays.At(patch, i));
    if (status.ok()) status = editor.CheckSize();
    if (!status.ok()) return slotstore::internal::WithContext(status, Concat("patch[", i, "]"));
  }
  return absl::OkStatus();
}

}  // namespace slotstore::json::internal
