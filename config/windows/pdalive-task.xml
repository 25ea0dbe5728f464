<!--
  A Task Scheduler task that keeps one daemon running. docs/windows.md says how to install it.
  Change only the three paths under Actions. The file has no XML declaration, because schtasks refuses
  one that says UTF-8; if a path needs letters beyond ASCII, save it as UTF-16.
-->
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo>
    <Description>pdalive: follows a photodiode-array detector's files. To stop it, disable it first.</Description>
  </RegistrationInfo>
  <Triggers>
    <BootTrigger>
      <Enabled>true</Enabled>
    </BootTrigger>
    <!-- The restart. RestartOnFailure covers only a program that cannot be launched, not one that exits or
         crashes. So the task is started each minute, for ever, and IgnoreNew skips that while it runs. -->
    <TimeTrigger>
      <Repetition>
        <Interval>PT1M</Interval>
        <StopAtDurationEnd>false</StopAtDurationEnd>
      </Repetition>
      <StartBoundary>2020-01-01T00:00:00Z</StartBoundary>
      <Enabled>true</Enabled>
    </TimeTrigger>
  </Triggers>
  <Principals>
    <Principal id="Daemon">
      <!-- With a stored password it runs while nobody is logged in, and can still reach a network share. -->
      <LogonType>Password</LogonType>
      <RunLevel>LeastPrivilege</RunLevel>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <!-- A UPS counts as a battery. -->
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <AllowHardTerminate>true</AllowHardTerminate>
    <StartWhenAvailable>true</StartWhenAvailable>
    <RunOnlyIfNetworkAvailable>false</RunOnlyIfNetworkAvailable>
    <IdleSettings>
      <StopOnIdleEnd>false</StopOnIdleEnd>
      <RestartOnIdle>false</RestartOnIdle>
    </IdleSettings>
    <AllowStartOnDemand>true</AllowStartOnDemand>
    <Enabled>true</Enabled>
    <RunOnlyIfIdle>false</RunOnlyIfIdle>
    <!-- No limit. By default a task is killed after three days. -->
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <!-- That of an ordinary program. The default, 7, puts its processor time and disk access behind all others. -->
    <Priority>4</Priority>
  </Settings>
  <Actions Context="Daemon">
    <!-- No cmd.exe in between: ending the task would leave the daemon running. -->
    <Exec>
      <Command>C:\pdalive\env\Scripts\python.exe</Command>
      <Arguments>-m pdalive_clients serve --config "C:\pdalive\lc1\pdalive.toml"</Arguments>
      <WorkingDirectory>C:\pdalive\lc1</WorkingDirectory>
    </Exec>
  </Actions>
</Task>
