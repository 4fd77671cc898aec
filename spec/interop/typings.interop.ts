// The element in React's JSX and in Vue's templates. The examples in typings/ also mark what must fail to compile.
// package.interop.ts compiles `qhttp-ts/ui` in a project that has neither.
import { assert } from 'chai';
import { usePackedProject } from '../support/packed-project.js';
import { node } from '../support/programs.js';

describe("the element's typings, in the packed package", function () {
  this.timeout(600_000);
  const project = usePackedProject('typings', ['typescript@6', '@types/react@19', 'vue@3', 'vue-tsc@3']);

  for (const [name, compiler] of Object.entries({ react: 'typescript/bin/tsc', vue: 'vue-tsc/bin/vue-tsc.js' })) {
    it(`take its attributes in ${name}, and refuse wrong ones`, async () => {
      assert.equal(await node(project(), `node_modules/${compiler}`, '--project', `tsconfig.${name}.json`), '');
    });

    it(`come with the very module of qhttp-ts/ui, for ${name}`, async () => {
      const code = `console.log((await import('qhttp-ts/ui/${name}')) === (await import('qhttp-ts/ui')))`;
      assert.equal(await node(project(), '--input-type=module', '--eval', code), 'true\n');
    });
  }
});
