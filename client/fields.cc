#include "slotstore/client/fields.h"

#include <algorithm>
#include <cstring>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/schema/records/record_layout.h"

namespace slotstore::internal {

std::string FieldList::Spelled(size_t struct_bytes) const {
  if (!text_.empty()) return text_;
  std::vector<Field> fields = fields_;
  std::ranges::sort(fields, {}, &Field::offset);
  std::string text;
  for (const Field& field : fields) text += Concat("@", field.offset, ",", field.text, ",");
  return Concat(text, "@", struct_bytes);
}

Declaration Declare(const std::string& fields, const void* default_record) {
  const auto parsed = RecordLayout::Parse(fields);
  if (!parsed.ok()) return {parsed.status(), fields, fields};
  // Only the fields are taken, since the padding between them may hold anything.
  std::string defaults((*parsed)->bytes(), '\0');
  for (const RecordLayout::Leaf& leaf : (*parsed)->leaves()) {
    ForEachElement(leaf, [&](uint32_t offset) {
      std::memcpy(&defaults[offset], static_cast<const char*>(default_record) + offset,
                  leaf.field->bytes);
    });
  }
  auto layout = std::make_shared<const RecordLayout>((*parsed)->root(), std::move(defaults));
  return {absl::OkStatus(), layout->text(), layout->shape(), layout->shape_hash(), layout};
}

absl::Status CheckDeclaration(const Declaration& declared, std::string_view pool_fields) {
  SLOTSTORE_RETURN_IF_ERROR(declared.problem);
  SLOTSTORE_ASSIGN_OR_RETURN(const auto stored, RecordLayout::Parse(pool_fields));
  return stored->CheckSameAs(*declared.layout);
}

}  // namespace slotstore::internal
