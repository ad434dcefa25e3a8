// The NuGet package, installed outside the checkout.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';

import { Server, folder, root } from '../../web/harness.mjs';

test("the package runs its README's example", async (t) => {
  const home = folder(t);
  const [feed, cache, game] = ['feed', 'cache', 'game'].map((name) => join(home, name));
  mkdirSync(game);
  const dotnet = (env, ...words) => {
    const { status, stdout, stderr } = spawnSync('dotnet', words, { cwd: game, env: { ...process.env, ...env }, encoding: 'utf8' });
    assert.equal(status, 0, stdout + stderr);
    return stdout;
  };
  dotnet({}, 'pack', join(root, 'client/csharp'), '-c', 'Release', '--no-build', '--disable-build-servers', '-o', feed);

  // A cache of its own, so that no earlier build of the package is used, and the user's gets none.
  const isolated = { NUGET_PACKAGES: cache };
  const dependencies = process.env.NUGET_PACKAGES ?? join(homedir(), '.nuget/packages');
  writeFileSync(
    join(game, 'game.csproj'),
    `<Project Sdk="Microsoft.NET.Sdk">
      <PropertyGroup>
        <OutputType>Exe</OutputType><TargetFramework>net$(BundledNETCoreAppTargetFrameworkVersion)</TargetFramework>
        <NuGetAudit>false</NuGetAudit><RestoreSources>${feed};${dependencies}</RestoreSources>
      </PropertyGroup>
      <ItemGroup><PackageReference Include="Slotstore" Version="*" /></ItemGroup>
    </Project>`,
  );
  dotnet(isolated, 'restore', '--disable-build-servers');
  const [, example, printed] = /```csharp\n(.*?)```\s+It prints `(.*?)`/s.exec(readFileSync(join(cache, 'slotstore/2.0.0/README.md'), 'utf8'));
  writeFileSync(join(game, 'Program.cs'), example.replace('7413', (await Server.start(t)).port));
  assert.equal(dotnet(isolated, 'run', '--no-restore', '--disable-build-servers'), `${printed}\n`);
});
