#include <absl/strings/str_join.h>

#include "slotstore/client/cli/generate/identifiers.h"
#include "slotstore/client/cli/generate/languages.h"
#include "slotstore/core/contract/error.h"

namespace slotstore::cli::generate {
namespace {

using internal::Concat;

class TypeScriptFile {
 public:
  std::string Write(const std::vector<Pool>& pools) {
    std::string body;
    for (const Pool& pool : pools) body += Concat("\n", Declare(pool));
    return Concat("// ", kNotice, "\nimport { ", absl::StrJoin(imported_, ", "),
                  " } from \"slotstore\";\n", message_imports_, body);
  }

 private:
  std::string Declare(const Pool& pool) {
    const std::string name = StringLiteral(pool.name, /*braces=*/true);
    const std::string constant =
        Concat("export const ", scope_.Take(PascalCase(pool.name, "Pool")), " = ");
    if (pool.layout) {
      const std::string record = scope_.Take(pool.record_name);
      imported_.insert("recordPool");
      return Concat("export interface ", record, " ", TypeOf(pool.layout->root(), ""), "\n",
                    constant, "recordPool<", record, ">(", name, ", ",
                    StringLiteral(pool.layout->text(), /*braces=*/true), ");\n");
    }
    if (pool.schema) {
      imported_.insert("protoPool");
      return Concat(constant, "protoPool(", name, ", ", Import(pool.schema->message()), ");\n");
    }
    const bool json = pool.type == "json";
    imported_.insert(json ? "jsonPool" : "bytesPool");
    return Concat(constant, json ? "jsonPool<unknown>(" : "bytesPool(", name, ");\n");
  }

  // What protoc-gen-es makes of the message.
  std::string Import(const google::protobuf::Descriptor& message) {
    const std::string schema = NestedName(message, "_") + "Schema";
    std::string local = scope_.Take(schema);
    const std::string module = message.file()->package() == "google.protobuf"
                                   ? "@bufbuild/protobuf/wkt"
                                   : Concat("./", FileStem(message), "_pb.js");
    message_imports_ += Concat("import { ", schema, local == schema ? "" : " as " + local,
                               " } from ", StringLiteral(module, /*braces=*/true), ";\n");
    return local;
  }

  std::string TypeOf(const Field& field, const std::string& indent) {
    std::string type;
    switch (field.kind) {
      case Kind::kBool:
        return "boolean";
      case Kind::kText:
        return "string";
      case Kind::kRef:
        imported_.insert("type Ref");
        return "Ref | null";
      case Kind::kArray:
        type = TypeOf(field.element(), indent);
        return field.element().kind == Kind::kRef || !field.element().enumerators.empty()
                   ? Concat("(", type, ")[]")
                   : type + "[]";
      case Kind::kStruct:
        for (const Field& member : field.members)
          type += Concat(indent, "  ", member.name, ": ", TypeOf(member, indent + "  "), ";\n");
        return Concat("{\n", type, indent, "}");
      default:
        for (const Field::Enumerator& each : field.enumerators)
          type += Concat("\"", each.name, "\" | ");
        return type + (field.is_integer() && field.bytes == 8 ? "bigint" : "number");
    }
  }

  Scope scope_{"Ref bytesPool jsonPool protoPool recordPool"};
  std::set<std::string> imported_;
  std::string message_imports_;
};

}  // namespace

std::string TypeScript(const std::vector<Pool>& pools) { return TypeScriptFile().Write(pools); }

}  // namespace slotstore::cli::generate
