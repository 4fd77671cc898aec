import ts from 'typescript';

/**
 * Goes through every argument of every function, constructor and method that `entries` export, and the objects inside
 * them. Gives their optional members, by whether `undefined` may be given under `exactOptionalPropertyTypes`.
 */
export function findOptionalMembers(entries) {
  const program = ts.createProgram(entries, {
    strict: true,
    exactOptionalPropertyTypes: true,
    module: ts.ModuleKind.NodeNext,
    types: ['node'],
  });
  const checker = program.getTypeChecker();
  const seen = new Set();
  const found = { accepting: new Set(), refusing: new Set() };

  const isOurs = (symbol) =>
    symbol?.declarations?.some((node) => !node.getSourceFile().fileName.includes('node_modules'));
  // The `undefined` of a member that is merely left out is another type object than the one that is written.
  const takesUndefined = (type) =>
    (type.isUnion() ? type.types : [type]).some(
      (part) => part === checker.getUndefinedType() || part.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown),
    );

  function visitArgument(type, path) {
    if (seen.has(type)) return;
    seen.add(type);
    if (type.isUnionOrIntersection()) return type.types.forEach((part) => visitArgument(part, path));
    if (type.isTypeParameter()) return;
    if (checker.isArrayType(type)) return visitArgument(checker.getTypeArguments(type)[0], path);
    const isMapped = type.objectFlags & ts.ObjectFlags.Mapped;
    if (!(isMapped || isOurs(type.symbol)) || type.symbol.flags & ts.SymbolFlags.Class) return;
    const name = type.symbol.name.startsWith('__') ? path : type.symbol.name;
    for (const member of type.getProperties()) {
      const memberType = checker.getTypeOfSymbol(member);
      // An optional method belongs to an interface that users implement, and is no option.
      if (member.flags & ts.SymbolFlags.Optional && !(member.flags & ts.SymbolFlags.Method)) {
        found[takesUndefined(memberType) ? 'accepting' : 'refusing'].add(`${name}.${member.name}`);
      }
      visitArgument(memberType, `${name}.${member.name}`);
    }
  }

  function visitCallable(type, path) {
    for (const { parameters } of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      for (const parameter of parameters)
        visitArgument(checker.getTypeOfSymbol(parameter), `${path}(${parameter.name})`);
    }
  }

  for (const entry of entries) {
    for (const exported of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))) {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const [value, declared] = [checker.getTypeOfSymbol(symbol), checker.getDeclaredTypeOfSymbol(symbol)];
      if (/(Options|Settings)$/.test(exported.name)) visitArgument(declared, exported.name);
      if (!(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Function))) continue;
      visitCallable(value, exported.name);
      for (const member of [...value.getProperties(), ...declared.getProperties()].filter(isOurs)) {
        visitCallable(checker.getNonNullableType(checker.getTypeOfSymbol(member)), `${exported.name}.${member.name}`);
      }
    }
  }
  return { accepting: [...found.accepting], refusing: [...found.refusing] };
}
