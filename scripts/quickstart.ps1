<#
.SYNOPSIS
Installs git-seal, then seals the patterns in a repository.

.DESCRIPTION
In the unpacked .zip it installs the programs that lie beside it. In a checkout it builds them.
With no repository it shows what sealing looks like in a throwaway one, with a throwaway key.

.EXAMPLE
powershell -ExecutionPolicy Bypass -File quickstart.ps1 C:\src\project .env secrets
#>
[CmdletBinding(PositionalBinding = $false)]
param(
    [Parameter(Position = 0)] [string] $Repository,
    [Parameter(ValueFromRemainingArguments)] [string[]] $Patterns,
    # Where the programs go.
    [string] $Destination = (Join-Path ([Environment]::GetFolderPath('LocalApplicationData')) 'Programs/git-seal')
)
$ErrorActionPreference = 'Stop'
$onWindows = [Environment]::OSVersion.Platform -eq 'Win32NT'
$suffix = if ($onWindows) { '.exe' } else { '' }

function Write-Step([string] $Text) { Write-Host "`n==> $Text" }

function Stop-Script([string] $Cause) {
    [Console]::Error.WriteLine("error: $Cause")
    exit 1
}

# PowerShell goes on after a program has failed.
function Assert-Success([string] $Cause = 'git failed; see its message above') {
    if ($LASTEXITCODE -ne 0) { Stop-Script $Cause }
}

function Assert-Program([string] $Name, [string] $Package) {
    if (-not (Get-Command $Name -CommandType Application -ErrorAction SilentlyContinue)) {
        Stop-Script "$Name is needed: run 'winget install $Package', then run this again in a new window"
    }
}

# The directory that has the programs.
function Get-Build {
    if (Test-Path -LiteralPath (Join-Path $PSScriptRoot "git-seal$suffix")) { return $PSScriptRoot }
    $checkout = Split-Path $PSScriptRoot
    if (-not (Test-Path -LiteralPath (Join-Path $checkout 'Cargo.toml'))) {
        Stop-Script "git-seal$suffix is not beside this script: unpack the whole .zip, and run it from there"
    }
    Assert-Program cargo Rustlang.Rustup
    Assert-Program perl StrawberryPerl.StrawberryPerl
    if ($onWindows -and -not $env:LIBCLANG_PATH -and -not (Test-Path "$env:ProgramFiles/LLVM/bin/libclang.dll")) {
        Stop-Script "libclang is needed: run 'winget install LLVM.LLVM', or set LIBCLANG_PATH"
    }
    Write-Step 'Building git-seal'
    $target = Join-Path $checkout 'target'
    cargo build --locked --release --features vendored-openssl --manifest-path (Join-Path $checkout 'Cargo.toml') --target-dir $target | Out-Host
    Assert-Success 'the build failed; the .zip of a release needs none'
    Join-Path $target 'release'
}

function Install-Programs([string] $From) {
    Write-Step "Installing git-seal in $Destination"
    [IO.Directory]::CreateDirectory($Destination) | Out-Null
    foreach ($name in "git-seal$suffix", "git-seal-textconv$suffix") {
        $source, $installed = (Join-Path $From $name), (Join-Path $Destination $name)
        if ($source -ne $installed) { [IO.File]::Copy($source, $installed, $true) }
    }
    $separator = [IO.Path]::PathSeparator
    if (($env:PATH -split $separator) -contains $Destination) { return }
    $env:PATH = "$Destination$separator$env:PATH"
    if (-not $onWindows) { return Write-Step "Add $Destination to your PATH to use 'git seal'" }

    # Read from the registry, so that entries such as %USERPROFILE% stay as they are.
    $key = [Microsoft.Win32.Registry]::CurrentUser.CreateSubKey('Environment')
    $saved = @($key.GetValue('Path', '', 'DoNotExpandEnvironmentNames') -split ';' | Where-Object { $_ })
    if ($saved -contains $Destination) { return }
    $key.SetValue('Path', (($saved + $Destination) -join ';'), 'ExpandString')
    # Any change made this way has Windows read the variables again.
    [Environment]::SetEnvironmentVariable('GIT_SEAL_QUICKSTART', $null, 'User')
    Write-Step "Added $Destination to your PATH, for the windows that you open from now on"
}

function Show-Demo([string] $Demo) {
    $repo = Join-Path $Demo 'repo'
    $file = Join-Path $repo '.env'
    git init --quiet --initial-branch=main $repo; Assert-Success
    git -C $repo config user.name Demo; Assert-Success
    git -C $repo config user.email demo@example.com; Assert-Success
    [IO.File]::WriteAllText($file, "DB_HOST=db.example.com`nDB_PASSWORD=first-password`n")

    Write-Step 'git seal init .env'
    '' | git -C $repo seal --passphrase-fd 0 init .env; Assert-Success
    git -C $repo commit --quiet --message 'Seal .env'; Assert-Success
    Write-Step 'What git stores: git cat-file -s HEAD:.env'
    $size = git -C $repo cat-file -s HEAD:.env; Assert-Success
    Write-Host "$size bytes of ciphertext"
    Write-Step 'What you see: Get-Content .env'
    Get-Content -LiteralPath $file
    [IO.File]::WriteAllText($file, "DB_HOST=db.example.com`nDB_PASSWORD=second-password`n")
    Write-Step 'After an edit: git diff'
    git -C $repo --no-pager diff; Assert-Success
}

Assert-Program git Git.Git
if ($Repository) {
    if (-not $Patterns) { Stop-Script 'usage: quickstart.ps1 [REPOSITORY PATTERN...]' }
    $up = git -C $Repository rev-parse --show-cdup
    Assert-Success "$Repository is not a git work tree; run: git init $Repository"
    $log = Join-Path $Repository "${up}.git-seal/log"
}
$Destination = $ExecutionContext.SessionState.Path.GetUnresolvedProviderPathFromPSPath($Destination)
Install-Programs (Get-Build)

if ($Repository) {
    Write-Step "Sealing in $Repository"
    $command = 'init'
    if (Test-Path -LiteralPath $log) {
        git -C $Repository seal unlock; Assert-Success
        $command = 'track'
    }
    git -C $Repository seal $command '--' @Patterns
    exit $LASTEXITCODE
}

# A script shares its environment with the window that runs it.
$demo = Join-Path ([IO.Path]::GetTempPath()) "git-seal-$([Guid]::NewGuid())"
$changes = @{ HOME = $demo; GIT_SEAL_HOME = Join-Path $demo 'keys'; GNUPGHOME = Join-Path $demo 'no-gnupg' }
foreach ($name in 'GIT_SEAL_KEY', 'GIT_DIR', 'GIT_WORK_TREE', 'GIT_INDEX_FILE', 'XDG_CONFIG_HOME', 'GIT_CONFIG_GLOBAL') {
    $changes[$name] = $null
}
function Set-Variables([hashtable] $Values) {
    foreach ($name in $Values.Keys) {
        if ($null -ne $Values[$name]) { Set-Item "Env:$name" $Values[$name] }
        elseif (Test-Path "Env:$name") { Remove-Item "Env:$name" }
    }
}
$before = @{}
foreach ($name in $changes.Keys) { $before[$name] = [Environment]::GetEnvironmentVariable($name) }
[IO.Directory]::CreateDirectory($demo) | Out-Null
try {
    Set-Variables $changes
    Show-Demo $demo
} finally {
    Set-Variables $before
    Remove-Item -LiteralPath $demo -Recurse -Force
}
Write-Step 'That repository and its key are gone now. In your own, run: git seal init PATTERN...'
